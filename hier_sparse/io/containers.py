"""Unpacking compressed files and archives, with a limit on how large they may grow."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable, Sequence
from pathlib import PurePosixPath
from typing import IO, Any

from ..support.memory import check_fits
from ..support.text import list_some
from .request import Request, reporting_damage
from .saved.archive import check_unpacked_size

_COMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_ZIP_MEMBERS = {
    "xl/workbook.xml": "xlsx",
    "format.npy": "sparse",
    "manifest.npy": "saved",
    "content.xml": "ods",
}
_MAX_COMPRESSION_RATIO = 2000  # Deflate cannot reach this ratio.
_MEMORY_PER_BYTE = 4  # Parsing a byte of text takes at least this many bytes.
_MAX_NESTING = 4


def unwrap(data: bytes, request: Request) -> tuple[str | None, bytes]:
    """The format, if it is one based on zip (such as xlsx), and the fully unpacked content."""
    packed_size = len(data)
    for _ in range(_MAX_NESTING):
        if opener := next((o for key, o in _COMPRESSORS.items() if data.startswith(key)), None):
            with reporting_damage(request, "compressed file"), opener(io.BytesIO(data)) as stream:
                data = _unpack(stream, packed_size, request)
        elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
            data = _open_tar(data, packed_size, request)
        elif data.startswith(b"PK\x03\x04"):
            form, data = _open_zip(data, packed_size, request)
            if form:
                return form, data
        else:
            return None, data
    raise request.error("it holds archives within archives. Unpack the file to read.")


def check_growth(size: int, packed_size: int, request: Request) -> None:
    """Refuse what unpacks to `size` bytes, if that is implausible or would not fit in memory."""
    check_fits(_MEMORY_PER_BYTE * size, f"Reading {request.path}")
    if size > 2**24 + _MAX_COMPRESSION_RATIO * packed_size:
        raise ValueError("it unpacks to thousands of times its size; unpack it yourself")


def _unpack(stream: IO[bytes], packed_size: int, request: Request) -> bytes:
    parts, size = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        size += len(part)
        check_growth(size, packed_size, request)
    return b"".join(parts)


def _open_zip(data: bytes, packed_size: int, request: Request) -> tuple[str | None, bytes]:
    """A known kind of zip file as it is, or else the file that was zipped."""
    with (
        reporting_damage(request, "xlsx, npz or zip file"),
        zipfile.ZipFile(io.BytesIO(data)) as archive,
    ):
        names = [name for name in archive.namelist() if not name.endswith("/")]
        form = next((form for member, form in _ZIP_MEMBERS.items() if member in names), None)
        if form not in (None, "sparse"):  # A regular sparse matrix may compress far better.
            check_unpacked_size(archive, len(data), f"Reading {request.path}")
        check_growth(sum(member.file_size for member in archive.infolist()), packed_size, request)
        return form, data if form else archive.read(_main_member(names, request))


def _open_tar(data: bytes, packed_size: int, request: Request) -> bytes:
    with (
        reporting_damage(request, "tar archive"),
        tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar,
    ):
        members = {member.name: member for member in tar if member.isfile()}
        # tarfile takes a cut or damaged header for the end, and a side file might then be read.
        if data[tar.offset : tar.offset + 512] != bytes(512):
            raise ValueError("its list of files breaks off")
        member = members[_main_member(list(members), request)]
        check_growth(member.size, packed_size, request)
        stream = tar.extractfile(member)
        return stream.read() if stream else b""


def _main_member(names: Sequence[str], request: Request) -> str:
    """The only file, or NAME/NAME.mtx or .rb, as the SuiteSparse Matrix Collection has it."""
    paths = {name: PurePosixPath(name) for name in names if not name.startswith("__MACOSX")}
    paths = {name: path for name, path in paths.items() if not path.name.startswith(".")}
    if len(paths) == 1:
        return next(iter(paths))
    main = [
        name
        for name, path in paths.items()
        if path.stem == path.parent.name and path.suffix in (".mtx", ".rb")
    ]
    if len(main) != 1:
        raise request.error(
            f"this archive holds {len(paths)} files ({list_some(paths, 3)}). "
            "Unpack the one to read."
        )
    request.note(f"read {main[0]!r}, the main matrix among its {len(paths)} files.")
    return main[0]
