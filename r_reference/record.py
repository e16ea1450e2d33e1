"""Record R's answers anew, from the packages that are installed."""

import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).resolve().parent
    if (folder.parent / "pymrct").is_dir():  # The checkout's pymrct comes before an installed one.
        sys.path.insert(0, str(folder.parent))
    from pymrct.validation.engine import _rerecord

    raise SystemExit(_rerecord.main(_rerecord.record, __doc__, folder=folder))
