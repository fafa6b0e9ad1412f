"""MATLAB's .mat files: the Collection's `Problem.A`, a variable A, or else the only matrix.

Version 5 (MATLAB's -v6 and -v7) is a tree of elements, each a type, a length and so many bytes.
SciPy's `loadmat` trusts those types and lengths, and a damaged file can crash the interpreter.
Version 7.3 is HDF5. Version 4 is a row of matrices, each after five integers and a name.
"""

import io
import re
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ...support.extras import require
from ...support.text import list_some
from ..containers import check_growth
from ..content import matlab_4_order
from ..request import Request
from .entries import assemble, check_shape

_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_DTYPES |= {12: "i8", 13: "u8", 16: "u1"}
_PRECISIONS = ["f8", "f4", "i4", "i2", "u2", "u1"]  # of version 4
_NUMERIC_CLASS = re.compile(rb"double|single|logical|u?int(8|16|32|64)")
_ARRAY, _COMPRESSED = 14, 15  # types of element
_STRUCT, _SPARSE, _NUMERIC = 2, 5, range(6, 16)  # classes of array
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200

Element = tuple[int, memoryview]
Found = tuple[str, bool, Callable[[], Any]]  # a matrix's name, whether it is sparse, its reader


def read_matlab(data: bytes, request: Request) -> Any:
    """The main matrix, sparse or dense."""
    if order := matlab_4_order(data):
        return _read_main_matrix(list(_in_version_4(data, order, request)), request)
    if data.startswith(b"MATLAB 5.0"):
        return _read_main_matrix(list(_Version5(data, request).variables()), request)
    with require("h5py", "matlab", "A .mat file of version 7.3").File(io.BytesIO(data)) as file:
        return _read_main_matrix(list(_in_hdf5(file, "", len(data), request)), request)


def _read_main_matrix(found: list[Found], request: Request) -> Any:
    names = [name for name, _, _ in found]
    if request.variable is not None:
        if request.variable not in names:
            others = f", only {list_some(names)}" if names else ""
            raise request.error(f"it holds no matrix named {request.variable!r}{others}.")
        return found[names.index(request.variable)][2]()
    chosen = (
        [x for x in found if x[0] == "Problem.A"]
        or [x for x in found if x[0] == "A"]
        or [x for x in found if x[1]]
        or found
    )
    if not chosen:
        raise request.error("it holds no matrix. Save the one to read under the name A.")
    if len(chosen) > 1:
        raise request.error(
            f"it holds the matrices {list_some(x[0] for x in chosen)}. Choose one, as in "
            f"{request.option('variable', chosen[0][0])}."
        )
    name, _, read = chosen[0]
    if len(found) > 1:
        request.note(f"read {name!r}, the main matrix among its {len(found)} arrays.")
    return read()


def _by_columns(
    shape: tuple[int, ...], rows: np.ndarray, starts: np.ndarray, values: Any, request: Request
) -> sparse.csc_array:
    check_shape(shape, request)
    if starts[0] != 0 or np.any(starts[1:] < starts[:-1]):
        raise ValueError("its column pointers do not rise from 0")
    count = int(starts[-1])  # MATLAB may keep room for more
    matrix = sparse.csc_array((values[:count], rows[:count], starts), shape, copy=True)
    matrix.check_format(full_check=True)
    return matrix


def _in_version_4(data: bytes, order: str, request: Request) -> Iterator[Found]:
    """The digits of a matrix's type give its precision, and whether it is dense, text or sparse."""

    def listed(table: np.ndarray) -> sparse.csc_array:
        """Row, column and one or two parts of the value. The last line has the shape."""
        rows, columns = table[:, :2].T.astype(np.int64) - 1
        check_shape(shape := (int(rows[-1]) + 1, int(columns[-1]) + 1), request)
        values = table[:-1, 2] + (1j * table[:-1, 3] if table.shape[1] > 3 else 0)
        return assemble(rows[:-1], columns[:-1], values, shape)

    start = 0
    while start < len(data):
        kind, rows, columns, is_complex, length = struct.unpack_from(order + "5I", data, start)
        dtype, start = order + _PRECISIONS[kind // 10 % 10], start + 20 + length
        name = data[start - length : start].rstrip(b"\0").decode("latin-1")
        parts = np.frombuffer(data, dtype, (1 + bool(is_complex)) * rows * columns, start)
        start += parts.nbytes
        values = parts[: rows * columns] + (1j * parts[rows * columns :] if is_complex else 0.0)
        if kind % 10 == 2:
            yield name, True, partial(listed, values.reshape(columns, rows).T)
        elif kind % 10 == 0 and min(rows, columns) > 1:
            yield name, False, values.reshape(columns, rows).transpose


class _Version5:
    def __init__(self, data: bytes, request: Request) -> None:
        if data[126:128] not in (b"IM", b"MI"):
            raise ValueError("its header is cut or damaged")
        self._order = "<" if data[126:128] == b"IM" else ">"
        self._data, self._request, self._unpacked = memoryview(data), request, 0

    def variables(self) -> Iterator[Found]:
        """The matrices in the file, and those in its structures."""
        for kind, body in self._elements(self._data[128:]):
            if kind == _COMPRESSED:
                kind, body = next(self._elements(self._inflate(body)))
            if kind != _ARRAY:
                raise ValueError(f"a variable has the unknown type {kind}")
            yield from self._matrices(body, "")

    def _elements(self, data: memoryview) -> Iterator[Element]:
        while data:
            kind, size = struct.unpack_from(self._order + "II", data)
            start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # A small element packs its type, length and data into eight bytes.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            if start + size > min(end, len(data)):
                raise ValueError("it ends within a variable")
            yield kind, data[start : start + size]
            data = data[end:]

    def _inflate(self, packed: memoryview) -> memoryview:
        stream, whole = zlib.decompressobj(), bytearray()
        for start in range(0, len(packed), 2**14):
            whole += (part := stream.decompress(packed[start : start + 2**14]))
            self._unpacked += len(part)
            check_growth(self._unpacked, len(self._data), self._request)
        if not stream.eof:
            raise ValueError("it ends within a variable")
        return memoryview(whole)

    def _numbers(self, element: Element) -> np.ndarray:
        if element[0] not in _DTYPES:
            raise ValueError(f"some numbers have the unknown type {element[0]}")
        return np.frombuffer(element[1], self._order + _DTYPES[element[0]])

    def _matrices(self, body: memoryview, field: str) -> Iterator[Found]:
        """An array is its flags, its shape, its name, and parts that depend on its class."""
        elements = list(self._elements(body))
        flags = int(self._numbers(elements[0])[0]) if elements else 0
        if (kind := flags & 0xFF) not in (_STRUCT, _SPARSE, *_NUMERIC):
            return
        shape, parts = tuple(self._numbers(elements[1]).tolist()), elements[3:]
        name = field or bytes(elements[2][1]).decode("latin-1")
        if kind == _STRUCT and shape == (1, 1) and not field:
            width = int(self._numbers(parts[0])[0])
            fields = np.frombuffer(parts[1][1], f"S{width}").tolist() if parts[2:] else []
            for key, (_, value) in zip(fields, parts[2:], strict=True):
                yield from self._matrices(value, f"{name}.{key.decode('latin-1')}")
        elif kind == _SPARSE or (kind in _NUMERIC and len(shape) == 2 and min(shape) > 1):
            yield name, kind == _SPARSE, partial(self._matrix, flags, shape, parts)

    def _matrix(self, flags: int, shape: tuple[int, ...], parts: list[Element]) -> Any:
        is_sparse = flags & 0xFF == _SPARSE
        if is_sparse and flags & _IS_LOGICAL:  # MATLAB writes bytes, but may call them doubles
            values: np.ndarray = np.ones(len(self._numbers(parts[0])))
        else:
            values = self._numbers(parts[2 * is_sparse]).astype(np.float64)
        if flags & _IS_COMPLEX:
            values = values + 1j * self._numbers(parts[2 * is_sparse + 1])
        if not is_sparse:
            return values.reshape(shape, order="F")
        rows, starts = (self._numbers(part).astype(np.int64) for part in parts[:2])
        return _by_columns(shape, rows, starts, values, self._request)


def _in_hdf5(group: Any, prefix: str, file_size: int, request: Request) -> Iterator[Found]:
    def numbers(dataset: Any) -> np.ndarray:
        check_growth(dataset.nbytes, file_size, request)
        if dataset.external or dataset.is_virtual:
            raise ValueError("its numbers are kept in other files")
        array = dataset[()]
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def read(item: Any) -> Any:
        if "MATLAB_sparse" not in item.attrs:
            return numbers(item).T
        starts = numbers(item["jc"]).astype(np.int64)
        rows, values = (numbers(item[k]) if starts[-1] else np.zeros(0) for k in ("ir", "data"))
        shape = int(item.attrs["MATLAB_sparse"]), len(starts) - 1
        return _by_columns(shape, rows.astype(np.int64), starts, values, request)

    for key in group:
        if key.startswith("#") or hasattr(group.get(key, getlink=True), "path"):  # or a link
            continue
        item = group[key]
        is_numeric = _NUMERIC_CLASS.fullmatch(np.bytes_(item.attrs.get("MATLAB_class", "")))
        if "MATLAB_sparse" in item.attrs:
            yield prefix + key, True, partial(read, item)
        elif isinstance(item, Mapping):
            yield from () if prefix else _in_hdf5(item, f"{key}.", file_size, request)
        elif is_numeric and item.ndim == 2 and min(item.shape) > 1:
            yield prefix + key, False, partial(read, item)
