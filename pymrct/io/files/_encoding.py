"""Bytes to text: the one place that decides on an encoding."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path

from pymrct._options import option
from pymrct.errors import InputError, _warn
from pymrct.io.files._bytes import read_bytes

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
    b"\x84\x31\x95\x33": "gb18030",
}
_LEADING_MARKS = re.compile(rb"(?:\xef\xbb\xbf)++")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# In every legacy encoding here, these bytes are never part of a longer character.
_FIELD = re.compile(rb"[^\x00-\x1f,;\"=]+")
_HEAD_BYTES = 4096
_LARGE_BYTES = 1 << 20
_SAMPLED_FIELDS = 500
_LETTER = "A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽžŸ"
_SIGN = "‚…†‡‰™¡-¬®-³¶¹-¾÷"
# What other encodings look like when they are read as Western: rare signs, runs of accented letters, a
# capital or a sign inside a word.
_NOT_WESTERN = re.compile(
    "[ƒ„ˆ‹˜›¤¦¨¬¯¶¸ÐðÞþÝýŸ]|Ã[\xa0-¿]"
    r"|[^\x00-\x7f\xa0]{3}|(?<![A-Za-z])[^\x00-\x7f\xa0]{2}(?![A-Za-z])"
    f"|[a-z][À-ÞŒŠŽ]|[{_LETTER}][{_SIGN}][{_LETTER}]|[‚…™][a-z]|[a-z]–[a-z]"
)
# The reverse: an accented letter and its neighbour become one Asian character inside a Latin word.
_NOT_ASIAN = re.compile(r"(?<![^\x00-\x7f])(?:[^\x00-\x7f][a-z]|(?<=[a-z])[^\x00-\x7f](?![^\x00-\x7f]))")


@dataclass(frozen=True)
class _Legacy:
    """An encoding that files do not declare."""

    codec: str
    language: str
    standard: str = ""
    """The character set that ``codec`` extends."""
    everyday: tuple[tuple[int, int], ...] = ()
    """Ranges of codes in ``standard``: its punctuation, kana, Hangul and first level of ideographs."""

    def is_natural(self, text: str) -> bool:
        if not self.standard:
            return not _NOT_WESTERN.search(text)
        codes = (int.from_bytes(char.encode(self.standard, "replace")) for char in set(text) if char > "\x7f")
        return not _NOT_ASIAN.search(text) and all(
            any(first <= code <= last for first, last in self.everyday) for code in codes
        )


_LEGACY = (
    _Legacy("cp1252", "Western"),
    _Legacy("cp932", "Japanese", "cp932", ((0x8140, 0x83D6), (0x8740, 0x875D), (0x889F, 0x9872))),
    _Legacy("euc_jp", "Japanese", "euc_jp", ((0xA1A1, 0xA6D8), (0xB0A1, 0xCFD3))),
    _Legacy(
        "gb18030", "simplified Chinese", "gb2312", ((0xA1A1, 0xA3FE), (0xA6A1, 0xA6D8), (0xB0A1, 0xD7F9))
    ),
    _Legacy("cp950", "traditional Chinese", "cp950", ((0xA140, 0xA373), (0xA440, 0xC67E))),
    _Legacy("cp949", "Korean", "euc_kr", ((0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE))),
)


def read_text(path: str | PathLike[str], encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark, and with ``\\n`` at the ends of its lines."""
    return decode(Path(path).name, read_bytes(path), encoding)


def decode(name: str, content: bytes, encoding: str | None = None) -> str:
    """``content`` as text. A byte-order mark outranks ``encoding``; without either, the bytes decide."""
    return as_utf8(name, content, encoding).decode().replace("\r\n", "\n").replace("\r", "\n")


def as_utf8(name: str, content: bytes, encoding: str | None = None) -> bytes:
    """The same in UTF-8, with the ends of its lines as they are. That spares most files a copy."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_unicode(content)
    if codec is None and len(_CONTROL.findall(content[:_HEAD_BYTES])) > min(len(content), _HEAD_BYTES) // 20:
        raise InputError(f"{name} is not a text file, or is damaged. Save it again as UTF-8 text.")
    if codec not in (None, "utf-8") or not _is_utf8(content):
        content = decode_as(name, content, codec or find_encoding(name, [content])).encode(errors="replace")
    if marks := _LEADING_MARKS.match(content):
        content = content[marks.end() :]
    # Old Windows programs end a file with Ctrl-Z.
    return content.removesuffix(b"\x1a")


def _beyond_ascii(content: bytes) -> Iterator[bytes]:
    """The runs of whole lines that are not all ASCII."""
    start = 0
    while start < len(content):
        end = content.find(b"\n", start + _HEAD_BYTES) + 1 or len(content)
        if not (lines := content[start:end]).isascii():
            yield lines
        start = end


def _is_utf8(content: bytes) -> bool:
    if len(content) < _LARGE_BYTES:
        return _reading([content], "utf-8") is not None
    import pyarrow as pa

    offsets = pa.array([0, len(content)], pa.int64()).buffers()[1]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(content)]).validate(
            full=True
        )
    except pa.ArrowInvalid:
        return False
    return True


def check_encoding(encoding: str) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        known = ", ".join(legacy.codec for legacy in _LEGACY)
        raise InputError(
            f"{option('encoding', encoding)} is unknown. The usual ones are utf-8, {known}.", field="encoding"
        ) from None


def decode_as(name: str, content: bytes, encoding: str) -> str:
    """``content`` in a known encoding."""
    check_encoding(encoding)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        near = content[max(0, error.start - 20) : error.end + 10].decode(encoding, "replace")
        raise InputError(
            f"{name} is not valid in the encoding {encoding}, near {near!r}. Save it again as UTF-8, or name "
            f"the right one with {option('encoding')}.",
            field="encoding",
        ) from None


def _unmarked_unicode(content: bytes) -> str | None:
    """UTF-16 has a zero in every other byte of ASCII text, and ISO-2022-JP has its escape sequence."""
    head = content[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "iso2022_jp" if b"\x1b" in content and content.isascii() and b"\x1b$B" in content else None


def _reading(texts: Iterable[bytes], codec: str) -> str | None:
    try:
        return "\n".join(text.decode(codec) for text in texts)
    except UnicodeError:
        return None


def find_encoding(name: str, texts: list[bytes]) -> str:
    """UTF-8 if all ``texts`` are valid in it, or else the only legacy encoding in which they look natural.

    The second is an inference, so it comes with a warning that shows what was read.
    """
    if all(map(_is_utf8, texts)):
        return "utf-8"
    runs = (lines for text in texts for lines in _beyond_ascii(text))
    fields = (match[0] for lines in runs for match in _FIELD.finditer(lines) if not match[0].isascii())
    sample = list(dict.fromkeys(islice(fields, _SAMPLED_FIELDS)))
    readings = {legacy: text for legacy in _LEGACY if (text := _reading(sample, legacy.codec))}
    natural = [legacy for legacy, text in readings.items() if legacy.is_natural(text)]

    def shown(legacy: _Legacy) -> str:
        words = ", ".join(word.strip()[:30] for word in readings[legacy].split("\n")[:3])
        return f"{option('encoding', legacy.codec)} ({legacy.language}) gives: {words}"

    if len(natural) == 1:
        _warn(
            f"{name} is not UTF-8, so its encoding was inferred; {shown(natural[0])}. "
            "If that is wrong, save it as UTF-8 or name another encoding."
        )
        return natural[0].codec
    fault = next((word for word in sample if _reading([word], "utf-8") is None), b"")[:60]
    raise InputError(
        f"{name} is not UTF-8 (see {fault.decode(errors='replace')!r}), and its encoding cannot be told from "
        "its text. Save it as UTF-8, or name the encoding."
        + "".join(f"\n  {shown(legacy)}" for legacy in natural or readings),
        field="encoding",
    )
