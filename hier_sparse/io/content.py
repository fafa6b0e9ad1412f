"""From a file to its bytes, its format and its text. The content decides, never the suffix."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..support.errors import TooLargeError
from ..support.memory import check_fits
from .request import Request
from .saved.archive import check_unpacked_size

_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_SIGNATURES = {b"\x93NUMPY": "npy", b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "xls"}
_ZIP_MEMBERS = {
    "xl/workbook.xml": "xlsx",
    "format.npy": "sparse",
    "manifest.npy": "saved",
    "content.xml": "ods",
}
_REFUSED = {
    "xls": "this is an old or password-protected Excel workbook. Save it as plain .xlsx or CSV.",
    "ods": "this is an OpenDocument file. Save it as .xlsx or CSV.",
    "saved": "this is a saved hier_sparse object, not a table. hier_sparse.load reads it.",
}
_MARKS = {  # UTF-32's little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_MOST_COMPRESSION = 2000  # above what deflate can reach
_PARSED_SIZE = 4  # bytes of memory for a byte of text, at the least


def read_content(request: Request) -> tuple[str, Any]:
    """The format of a file, and its unpacked content: a str for "text" and "mtx", else bytes."""
    if request.path == "-":
        data = sys.stdin.buffer.read()
    else:
        with open(os.path.expanduser(request.path), "rb") as stream:
            check_fits(2 * os.fstat(stream.fileno()).st_size, f"Reading {request.path}")
            data = stream.read()
    for signature, opener in _COMPRESSORS.items():
        if data.startswith(signature):
            with damage(request, "compressed file"), opener(io.BytesIO(data)) as stream:
                data = _unpack(stream, len(data), request)
    form = None
    if data.startswith(b"PK\x03\x04"):
        form, data = _open_zip(data, request)
    form = form or next((name for key, name in _SIGNATURES.items() if data.startswith(key)), None)
    if form in _REFUSED:
        raise request.error(_REFUSED[form])
    if form:
        return form, data
    text = _decode(data, request).rstrip("\x1a")
    if "\0" in text:
        raise request.error(
            "this is not a text file, nor xlsx, Parquet or npy. If it is text, give its encoding, "
            f"as in {request.option('encoding', 'utf-16-le')}."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    banner = text[:200].lstrip().lower()
    return "mtx" if banner.startswith(("%%matrixmarket", "%matrixmarket")) else "text", text


@contextmanager
def damage(request: Request, what: str) -> Iterator[None]:
    """Report whatever a library raises on a broken file as one ValueError."""
    try:
        yield
    except (ImportError, TooLargeError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise request.error(f"cannot read this {what}; is it whole? ({detail})") from error


def _unpack(stream: Any, packed_size: int, request: Request) -> bytes:
    parts, size = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        size += len(part)
        check_fits(_PARSED_SIZE * size, f"Reading {request.path}")
        if size > 2**24 + _MOST_COMPRESSION * packed_size:
            raise ValueError("it unpacks to thousands of times its size; unpack it yourself")
    return b"".join(parts)


def _open_zip(data: bytes, request: Request) -> tuple[str | None, bytes]:
    """A known kind of zip file as it is, or else the one file that was zipped."""
    with damage(request, "xlsx, npz or zip file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked_size(archive, len(data), f"Reading {request.path}")
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        names = [name for name in names if not name.endswith("/")]
        for member, form in _ZIP_MEMBERS.items():
            if member in names:
                return form, data
        if len(names) == 1:
            return None, archive.read(names[0])
    raise request.error(f"this archive holds {len(names)} files. Unpack the one to read.")


def _decode(data: bytes, request: Request) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or request.encoding or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise request.error(f"there is no text encoding named {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or _mostly_utf8(data):
            raise request.error(
                f"line {line} is not valid {encoding or 'UTF-8'}. Mend that line, or name another "
                f"encoding, as in {request.option('encoding', 'cp1252')}."
            ) from None
        start = max(data.rfind(b"\n", 0, error.start) + 1, error.start - 12)
        sample = data[start : error.start + 12].splitlines()[0].decode("cp1252", "replace")
    if b"\0" not in data:
        request.warn(
            f"line {line} is not UTF-8, so the file was read as Windows-1252, which gives "
            f"{sample!r}. If that is garbled, name the code page, as in "
            f"{request.option('encoding', 'cp1250')}."
        )
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:  # it leaves five bytes undefined
        return data.decode("latin-1")


def _mostly_utf8(data: bytes) -> bool:
    """Whether more characters beyond ASCII decode than do not, as after a careless edit."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _unmarked_utf16(data: bytes) -> str | None:
    """Tables are mostly ASCII, so in UTF-16 every other byte is mostly zero."""
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > len(data[:4000]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
