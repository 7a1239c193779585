"""MATLAB's v5 format (`save -v6` and `-v7`), through SciPy, which trusts every size that a file claims."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from pyfwent.errors import InputError
from pyfwent.lab.containers import joined, sparse
from pyfwent.lab.source import MAX_FILE_BYTES, Arrays, Stored, check_bytes, check_depth, check_entries

HEADER_BYTES = 128
INT32, MATRIX, COMPRESSED = 5, 14, 15  # types of data elements
LAST_TYPE, UNUSED_TYPES = 18, (8, 10, 11)
CELL, STRUCT, SPARSE, NUMERIC = 1, 2, 5, range(6, 16)  # classes of arrays
PEEK_BYTES = 512  # enough for an array's class, shape and name


def matlab_arrays(file: Path) -> Arrays:
    """Plain arrays are read only when chosen. Cells and structs have to be read to be listed."""
    data = memoryview(file.read_bytes())
    header = bytes(data[:HEADER_BYTES])
    order = "<" if header[-2:] == b"IM" else ">"
    arrays, unpacked = Arrays(), 0

    def inflated(kind: int, body: memoryview, limit: int) -> bytes:
        if kind == COMPRESSED:
            return zlib.decompressobj().decompress(body, limit)
        return struct.pack(order + "II", kind, len(body)) + body[:limit]

    def read(kind: int, body: memoryview, size: int, name: str) -> Any:
        nonlocal unpacked
        check_bytes(unpacked := unpacked + size, MAX_FILE_BYTES)
        element = inflated(kind, body, size + 8)
        _check_claims(memoryview(element), order, 0)
        return scipy.io.loadmat(io.BytesIO(header + element))[name]

    for kind, body in _elements(data[HEADER_BYTES:], order):
        start = memoryview(inflated(kind, body, PEEK_BYTES))
        parts = _elements(start[8:], order)
        array_class = struct.unpack_from(order + "I", next(parts, (0, b""))[1])[0] & 0xFF
        if array_class not in (CELL, STRUCT, SPARSE, *NUMERIC):
            continue
        shape = tuple(np.frombuffer(next(parts, (0, b""))[1], order + "i4").tolist())
        name = bytes(next(parts, (0, b""))[1]).decode("latin-1")
        load = partial(read, kind, body, struct.unpack_from(order + "II", start)[1], name)
        if name and array_class in NUMERIC:
            arrays[name] = Stored.whole(shape, load, stacked_last=True)
        elif name:
            _walk(load(), name, arrays)
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        start, step = position + 8, 8 + size + (0 if kind == COMPRESSED else -size % 8)
        if kind >> 16:  # up to four bytes share a word with their type
            kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        if start + size > len(data) or not 0 < kind <= LAST_TYPE or kind in UNUSED_TYPES:
            raise InputError(f"it is truncated or damaged: an element of type {kind} claims {size:,} bytes")
        yield kind, data[start : start + size]
        position += step


def _check_claims(data: memoryview, order: str, depth: int) -> None:
    """Every array, however deep, must bring at least a byte for each entry that it claims."""
    check_depth(depth)
    for kind, body in _elements(data, order):
        if kind == MATRIX and body:
            parts = _elements(body, order)
            (_, flags), (second, sizes) = next(parts, (0, b"")), next(parts, (0, b""))
            if second == INT32 and struct.unpack_from(order + "I", flags)[0] & 0xFF != SPARSE:
                check_entries(shape := tuple(np.frombuffer(sizes, order + "i4").tolist()))
                if not 0 <= math.prod(shape) <= len(body):
                    raise InputError(f"it claims an array of shape {shape} in {len(body):,} bytes")
            _check_claims(body, order, depth + 1)


def _walk(value: Any, name: str, arrays: Arrays) -> None:
    if scipy.sparse.issparse(value):
        arrays[name] = sparse(value)
    elif value.dtype.kind in "iufc":
        arrays[name] = Stored.whole(value.shape, lambda: value, stacked_last=True)
    elif value.dtype.kind in "OV":
        for number, entry in enumerate(value.ravel(order="F")):
            inner = name if value.dtype.names and value.size == 1 else f"{name}[{number}]"
            for field in value.dtype.names or ():
                _walk(entry[field], joined(inner, field), arrays)
            if value.dtype.kind == "O" and entry is not None:
                _walk(entry, inner, arrays)
