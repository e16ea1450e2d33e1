"""Report the recorded answers that the installed packages no longer give. Nothing is written."""

import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).resolve().parent
    if (folder.parent / "pymrct").is_dir():  # The checkout's pymrct comes before an installed one.
        sys.path.insert(0, str(folder.parent))
    from pymrct.validation.engine import _rerecord

    raise SystemExit(_rerecord.main(_rerecord.drift, __doc__, folder=folder))
