"""The one place where a user's file is unpacked and its bytes become text."""

import bz2
import codecs
import lzma
import re
from pathlib import Path
from typing import Any

from edgecache_env.data.limits import check_limit
from edgecache_env.data.other_forms import EXCEL, KML
from edgecache_env.errors import EdgeCacheError, MissingFileError, OtherFormError

# The bytes with which a packed file starts, by its codec.
_PACKED_STARTS = {
    "gzip": rb"\x1f\x8b",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "xz": rb"\xfd7zXZ",
    "bz2": rb"BZh\d(1AY&|\x17rE8)",
}
_ARCHIVE_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip, which .xlsx is too; and the older .xls
_START_BYTES = 8
_CHUNK_BYTES = 1 << 23

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HEAD_BYTES = 4096  # how much of a file shows its encoding
_LEAST_SHARE_OF_NULS_IN_UTF16 = 0.3  # Text that is all ASCII has 0.5.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")  # those that no text has
_PRINTABLE_BYTE = re.compile(rb"[ -~\s]")
_LEAST_SHARE_PRINTABLE = 0.8  # Random bytes have 0.4.
_DOS_END_OF_FILE = b"\x1a"
# Bytes that are not UTF-8 are read as Windows-1252 with its gaps filled, so that in any code page ids stay distinct.
# The keys are the code points that Python's "surrogateescape" gives to such bytes.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def read_text(path: Path, kind: str) -> str:
    """A text file's content, however it is packed and encoded. `kind` is what errors call the file."""
    text = to_utf8(read_bytes(path, kind))
    if text is None:
        raise EdgeCacheError(f"The {kind} {path} is not text.")
    return text.decode()


def read_bytes(path: Path, kind: str) -> bytes:
    """A file's content, unpacked if it is gzip, zstd, xz or bz2. `kind` is what errors call the file."""
    try:
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
        check_limit("unpacked bytes", path.stat().st_size, path)
        if start.startswith(_ARCHIVE_STARTS):
            raise _archive_error(path, kind)
        for codec, pattern in _PACKED_STARTS.items():
            if re.match(pattern, start):
                return _unpack(path, codec)
        return path.read_bytes()
    except FileNotFoundError:
        raise MissingFileError(f"The {kind} {path} does not exist.") from None
    except OSError as error:
        raise EdgeCacheError(f"Cannot read the {kind} {path}: {error.strerror or error}.") from None
    except (EOFError, lzma.LZMAError) as error:
        raise EdgeCacheError(f"Cannot unpack the {kind} {path}: {error}.") from None
    except MemoryError:
        raise EdgeCacheError(f"Cannot unpack the {kind} {path}: it asks for too much memory.") from None


def _archive_error(path: Path, kind: str) -> EdgeCacheError:
    """The error for a zip or an older Office file. It names the form, where the names inside show it."""
    import zipfile  # Slow to import.

    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        names = []
    if "xl/workbook.xml" in names or path.suffix.lower() == ".xls":
        return EXCEL.error(path)
    if any(name.endswith(".kml") for name in names):
        return OtherFormError(f"{path} is an archive of KML. Unpack it. {KML.way_on}")
    return OtherFormError(f"The {kind} {path} is an archive or a workbook. Unpack it, or save it as CSV.")


def _unpack(path: Path, codec: str) -> bytes:
    """Unpack a file twice: first only to measure it, so that a small one that unpacks without end takes no memory."""
    size = 0
    with _open_packed(path, codec) as stream:
        for chunk in iter(lambda: stream.read(_CHUNK_BYTES), b""):
            size += len(chunk)
            check_limit("unpacked bytes", size, path)
    with _open_packed(path, codec) as stream:
        return bytes(stream.read(size))


def _open_packed(path: Path, codec: str) -> Any:
    import pyarrow as pa  # This module is imported with the environment, which must not need Arrow.

    if codec == "xz":
        return lzma.open(path)
    if codec == "bz2":
        return bz2.open(path)
    return pa.input_stream(path, codec)


def to_utf8(data: bytes) -> bytes | None:
    """The data as UTF-8, with no byte-order mark and with plain line ends. None if it is not text."""
    head = data[:_HEAD_BYTES]
    encoding = _marked_encoding(head)
    has_stray_nuls = encoding is None and _has_stray_nuls(head)
    if encoding is None and b"\0" in head and not has_stray_nuls:
        encoding = _unmarked_utf16(head)
        if encoding is None:
            return None

    text = _from_utf8_or_code_page(data) if encoding is None else _from_wide_encoding(data, encoding)
    if text is None:
        return None
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")

    start = text[:_HEAD_BYTES].decode(errors="ignore")
    if has_stray_nuls:
        start = start.replace("\0", "")
    if _CONTROL_CHARACTER.search(start):
        return None
    return text.removesuffix(_DOS_END_OF_FILE)


def is_mostly_printable(data: bytes) -> bool:
    """Whether the data starts like text, but for a few control characters. Binary ids are full of those."""
    head = data[:_HEAD_BYTES]
    printable = len(_PRINTABLE_BYTE.findall(head))
    return printable > _LEAST_SHARE_PRINTABLE * len(head)


def _marked_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark says so."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    return None


def _has_stray_nuls(head: bytes) -> bool:
    """Whether there are NULs on a few lines of what is otherwise text, as a crash leaves them in a log."""
    lines = head.splitlines()
    lines_with_nuls = sum(b"\0" in line for line in lines)
    if not 0 < lines_with_nuls <= len(lines) / 3:
        return False
    rest = head.replace(b"\0", b"").decode(errors="ignore")
    return not _CONTROL_CHARACTER.search(rest)


def _unmarked_utf16(head: bytes) -> str | None:
    """The byte order of UTF-16 without a mark, if it is that. A table is mostly ASCII, so every other byte is 0."""
    nuls_at_even = head[0::2].count(0)
    nuls_at_odd = head[1::2].count(0)
    if max(nuls_at_even, nuls_at_odd) < _LEAST_SHARE_OF_NULS_IN_UTF16 * len(head):
        return None
    return "utf-16-be" if nuls_at_even > nuls_at_odd else "utf-16-le"


def _from_wide_encoding(data: bytes, encoding: str) -> bytes | None:
    """UTF-16 or UTF-32 as UTF-8. None if the data is not text in that encoding after all."""
    decoder = codecs.getincrementaldecoder(encoding)()  # The head may end within a character.
    try:
        if _CONTROL_CHARACTER.search(decoder.decode(data[:_HEAD_BYTES])):
            return None
        return data.decode(encoding).encode()
    except UnicodeError:
        return None


def _from_utf8_or_code_page(data: bytes) -> bytes:
    """Valid UTF-8 without a mark, from text in UTF-8, in a Windows code page, or in a mix of them."""
    if data.isascii():
        return data
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        data.decode()
    except UnicodeError:
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES).encode()
    return data
