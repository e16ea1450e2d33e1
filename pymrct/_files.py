"""What the layers share about files: writing one whole, and what a table remembers of its own."""

import secrets
from contextlib import suppress
from os import PathLike
from pathlib import Path

from pymrct.errors import InputError

# Keys of the ``attrs`` of a table that was read from a file.
NOTES = "pymrct_notes"
"""What the reader chose, inferred or left out."""
CAPTIONS = "pymrct_captions"
"""The text above and below the table."""


def write_whole(path: str | PathLike[str], content: str | bytes) -> Path:
    """Write ``content`` (text as UTF-8) so that ``path`` holds either its old content or all of the new."""
    target = Path(path)
    draft = target.parent / f".pymrct-{secrets.token_hex(6)}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another path.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
    return target
