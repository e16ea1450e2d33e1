"""What the layers share about files: writing one whole, and what a table remembers of its own."""

import errno
import secrets
from contextlib import suppress
from os import PathLike
from pathlib import Path

from pymrct.errors import InputError

# Keys of the ``attrs`` of a table that was read from a file.
NOTES = "pymrct_notes"
"""What the reader chose, inferred or left out."""
CAPTIONS = "pymrct_captions"
"""The text above and below the table, and a second header row such as one of units."""
ROW_NAMES = "pymrct_row_names"
"""The header of the column that holds R's row names, unless they are just row numbers."""
VALUE_LABELS = "pymrct_value_labels"
"""``{header: {stored value: label}}``. The cells keep their stored values."""
MEASURE = "pymrct_measure"
"""The measure that metafor's ``escalc`` recorded, such as ``"RR"``."""
INDENTS = "pymrct_indents"
"""``{header: {row number: depth}}`` for the indented text cells of a table of up to 1,000 rows.

A depth counts leading blanks, and Excel's steps of indent, beyond those that the whole column has.
"""

UNSAVED = "formula with no saved value"
"""The cell of a workbook's formula that was never calculated."""

_CAUSES = {
    errno.ENOSPC: "the disk is full. Free some space, or write to another disk",
    errno.EDQUOT: "your disk quota is used up. Free some space, or write to another disk",
    errno.ENOMEM: "there is not enough memory. Close other programs",
    # Windows says no more than this of a file that is open in Excel or Word.
    errno.EACCES: "permission is denied. Close the file if it is open elsewhere, or choose another path",
}


def why_unwritten(error: OSError) -> str:
    """The cause of a failure to write, and the way out."""
    return _CAUSES.get(error.errno or 0, f"{error.strerror or error}. Choose another path") + "."


def write_whole(path: str | PathLike[str], content: str | bytes, *, field: str = "path") -> Path:
    """Write ``content`` (text as UTF-8) so that ``path`` holds either its old content or all of the new."""
    target = Path(path)
    draft = target.parent / f".pymrct-{secrets.token_hex(6)}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {why_unwritten(error)}", field=field) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    return target
