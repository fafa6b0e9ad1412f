"""From a file to its bytes, its format and its text. The content decides, never the suffix."""

import codecs
import os
import re
import struct
import sys
from typing import Any

from ..support.memory import check_fits
from .containers import unwrap
from .request import Request

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "xls",
    b"MATLAB 5.0 MAT-file": "mat",
    b"MATLAB 7.3 MAT-file": "mat",
}
_UNSUPPORTED = {
    "xls": "this is an old or password-protected Excel workbook. Save it as plain .xlsx or CSV.",
    "ods": "this is an OpenDocument file. Save it as .xlsx or CSV.",
    "saved": "this is a saved hier_sparse object, not a table. hier_sparse.load reads it.",
}
_BYTE_ORDER_MARKS = {  # UTF-32's little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Lines 2 and 3 of a Harwell-Boeing file: counts of lines, then the type and the size.
BOEING_HEADER = re.compile(
    r"^[ \t]*[0-9]+(?:[ \t]+[0-9]+){3,4}[ \t]*\n(?=[ \t]*[a-zA-Z]{3}(?:[ \t]+[0-9]+){3})",
    re.MULTILINE,
)


def read_content(request: Request) -> tuple[str, Any]:
    """The format of a file, and its unpacked content: a str for "text" and "boeing", else bytes."""
    if request.path == "-":
        data = sys.stdin.buffer.read()
    else:
        with open(os.path.expanduser(request.path), "rb") as stream:
            check_fits(2 * os.fstat(stream.fileno()).st_size, f"Reading {request.path}")
            data = stream.read()
    form, data = unwrap(data, request)
    form = form or next((name for key, name in _SIGNATURES.items() if data.startswith(key)), None)
    form = form or ("mat" if matlab_4_order(data) else None)
    if form in _UNSUPPORTED:
        raise request.error(_UNSUPPORTED[form])
    if form:
        return form, data
    # The usual case needs no decoding. A zero byte would crash SciPy's parser.
    if re.match(rb"%%MatrixMarket[ -~]*\r?\n", data) and b"\0" not in data:
        return "mtx", data
    text = _decode(data, request).rstrip("\x1a")
    if "\0" in text:
        raise request.error(
            "this is not a text file, nor xlsx, Parquet, npy or mat. If it is text, give its "
            f"encoding, as in {request.option('encoding', 'utf-16-le')}."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text[:200].lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket")):
        return "mtx", text.encode(errors="replace")
    return "boeing" if BOEING_HEADER.search(text, 0, 1000) else "text", text


def matlab_4_order(data: bytes) -> str | None:
    """The byte order of a .mat file of version 4, which has no signature but a plausible start."""
    for machine, order in enumerate("<>" if len(data) > 21 else ""):
        kind, _, _, is_complex, length = struct.unpack_from(order + "5I", data)
        has_type = re.fullmatch(f"{machine}0[0-5][0-2]", f"{kind:04}") and is_complex < 2
        if has_type and length < 99 and re.fullmatch(rb"[A-Za-z]\w*\0", data[20 : 20 + length]):
            return order
    return None


def _decode(data: bytes, request: Request) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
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
