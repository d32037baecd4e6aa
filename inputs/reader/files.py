"""Bytes and text from users' files, whatever saved them."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from oncosweep.errors import InputError, suggest

from . import limits
from .grid import warn

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949"]
_SAMPLE = 1_000_000


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped, as SEER*Stat offers."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file in it.")
        limits.check(path, path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as file:
            # A pipe has no size, so the limit also holds while reading.
            content = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.{_near(path)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    if content.startswith(b"\x1f\x8b"):
        content = _gunzip(path, content)
    limits.check(path, len(content), limits.FILE_BYTES, "bytes")
    return content


def _near(path: Path) -> str:
    try:
        hint = suggest(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return f" The folder {path.parent} is missing too."
    return f" {hint}" if hint.endswith("?") else ""


def _gunzip(path: Path, packed: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(packed)) as file:
            return file.read(limits.FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}). Export it again.") from error


def decode(path: Path) -> str:
    """A text file's content with plain newlines, from UTF-8, UTF-16, UTF-32 or a legacy code page."""
    return to_text(path, read_bytes(path))


def to_text(path: Path, content: bytes) -> str:
    """As `decode`, for content that has been read already."""
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: is damaged {encoding} text ({error.reason}). Save it again.") from None
        text = _not_utf8(path, content.removeprefix(codecs.BOM_UTF8))
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS programs end a file with Ctrl-Z
    if text.count("\0") > 1 + len(text) / 1000:  # fixed-width exports leave the odd one
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text.")
    return text.replace("\0", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and Latin letter.
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _not_utf8(path: Path, content: bytes) -> str:
    """Code pages agree on digits, so a wrong one can garble a label but not a number."""
    text = content[:_SAMPLE].decode("utf-8", "replace")
    if 3 * text.count("\ufffd") <= len(re.findall("[^\0-\x7f]", text)):  # UTF-8, edited in an older program
        strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return content.decode("utf-8", "surrogateescape").translate(strays)
    if re.search(rb"\d\xd0\d", content):  # the dash of 65-69 on an old Mac
        return content.decode("mac_roman")
    # Western text has its accents and dashes one at a time. On so few, detectors do worse than this rule.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        return content.decode("cp1252")
    from charset_normalizer import from_bytes

    words = [word for word in re.split(rb'[\s,;"]+', content[:_SAMPLE])[:-1] if not word.isascii()]
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best and words else "cp1252"
    if b"\0" not in content:
        warn(str(path), f"is not UTF-8, and was read as {encoding}. If names look wrong, save it as UTF-8.")
    return content.decode(encoding, "replace")
