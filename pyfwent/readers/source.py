"""What every reader shares: the size limits, decoding, and arrays that are listed before they are read."""

import codecs
import csv
import json
import math
import os
import re
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyfwent.errors import InputError
from pyfwent.model.sizes import MAX_DIMENSION
from pyfwent.model.tensor import Array, Dims
from pyfwent.readers.numerals import Numbers
from pyfwent.support.damage import DAMAGE

MAX_FILE_BYTES = 2**31
MAX_TEXT_BYTES = 2**28  # eleven qubits at full precision
MAX_ENTRIES = MAX_DIMENSION**2
MAX_ARRAYS = 10_000
MAX_DEPTH = 16  # of cells, groups or objects within each other

NO_TEXT = "it is not text, nor .npy, .npz, MATLAB (v5 or later), HDF5 or a spreadsheet"

PathLike = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "“": '"', "”": '"'}
_INVISIBLE = dict.fromkeys("\ufeff\u200b\x1a", "")
_MISREAD = (ValueError, TypeError, LookupError, OverflowError, RuntimeError, struct.error, csv.Error)
_DAMAGE: tuple[type[Exception], ...] = (OSError, *DAMAGE, *_MISREAD)


@dataclass(frozen=True)
class Stored:
    """An array in a file. `read(index)` gives the part that a NumPy index selects.

    `stacked_last` says that a stack of matrices runs along the last axis, as in MATLAB.
    """

    shape: Dims
    read: Callable[[tuple[Any, ...]], Numbers]
    stacked_last: bool = False

    @classmethod
    def of(cls, numbers: Numbers) -> "Stored":
        return cls(numbers.values.shape, numbers.__getitem__)

    @classmethod
    def whole(cls, shape: Dims, read: Callable[[], Array], stacked_last: bool = False) -> "Stored":
        """An array that can only be read at once."""

        def part(index: tuple[Any, ...]) -> Numbers:
            check_entries(shape)
            return Numbers(read()[index])

        return cls(shape, part, stacked_last)


class Arrays(dict[str, Stored]):
    """A file's arrays by name. `others` reads what only tables use: texts, truth values and named columns.

    `if_complex` is the note that a state with imaginary parts gets.
    """

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.others: dict[str, Callable[[], Any]] = {}
        self.if_complex = ""

    def __setitem__(self, name: str, stored: Stored) -> None:
        if len(self) >= MAX_ARRAYS:
            raise InputError(f"it holds more than the limit of {MAX_ARRAYS:,} arrays")
        super().__setitem__(name, stored)


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Check the file's size. Whatever a damaged file raises inside becomes an `InputError` that names it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the path of a file is needed here, not a {type(path).__name__}")
    try:
        file = Path(path).expanduser()
        size = file.stat().st_size
        if not file.is_file() or size == 0:
            raise InputError("it is empty" if file.is_file() else "it is no regular file")
        check_bytes(size, MAX_FILE_BYTES)
        yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or truncated ({error})"
        raise InputError(f"cannot read {path}: {cause}") from error


def check_bytes(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"it takes {size:,} bytes, past the limit of {limit:,}")


def check_entries(shape: Dims) -> None:
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(f"it claims an array of shape {shape}, past the limit of {MAX_ENTRIES:,} entries")


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested past the limit of {MAX_DEPTH} levels")


def read_text(file: Path) -> str:
    check_bytes(file.stat().st_size, MAX_TEXT_BYTES)
    text = decode(file.read_bytes())
    if "\0" in text:
        raise InputError(NO_TEXT)
    return text


def decode(data: bytes) -> str:
    """Text with plain signs, spaces and line ends. A legacy code page can only garble a title."""
    return plain_text(data.decode(_encoding(data), "replace"))


def text_pieces(file: Path, size: int = 2**20) -> Iterator[str]:
    """The same text in pieces of whole lines, for tables that are too long to hold at once."""
    with file.open("rb") as stream:
        encoding = _encoding(stream.read(400))
    with file.open(encoding=encoding, errors="replace") as lines:
        while piece := lines.read(size) + lines.readline(2**21):
            for _ in range(100 * (piece.count('"') % 2)):  # a quoted cell may run over several lines
                piece += (line := lines.readline(size))
                if line.count('"') % 2:
                    break
            if "\0" in piece:
                check_bytes(file.stat().st_size, MAX_TEXT_BYTES)
                raise InputError(NO_TEXT)
            yield plain_text(piece)


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8" and abs(even - odd) > min(len(data), 400) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return encoding


def plain_text(text: str) -> str:
    for old, new in {"\r\n": "\n", "\r": "\n", **_TYPOGRAPHY, **_INVISIBLE}.items():
        text = text.replace(old, new)
    return text if text.isascii() else re.sub("[！-～]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)


def parse_json(text: str) -> Any:
    """A repeated key is refused, where the standard reader would drop data."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(entries := dict(pairs)) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"the key {repeated!r} appears twice in one object; merge the two entries")
        return entries

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"it is no valid JSON: {error}") from None
