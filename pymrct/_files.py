"""Writing a file whole or not at all."""

import secrets
from contextlib import suppress
from os import PathLike
from pathlib import Path

from pymrct.errors import InputError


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
