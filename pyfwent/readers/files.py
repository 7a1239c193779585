"""`load`: a state from whatever file the tomography code saved. See `docs/files.md`."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pyfwent.errors import InputError, real_number
from pyfwent.model.lookalikes import is_flattened
from pyfwent.model.observations import Observations
from pyfwent.model.pauli import is_reversed
from pyfwent.model.state import ROUNDING, State
from pyfwent.readers import containers, market
from pyfwent.readers.choice import Chosen, Key, choose
from pyfwent.readers.content import Content, content_of
from pyfwent.readers.formats import Format, binary_arrays, format_of
from pyfwent.readers.layout import sheet_arrays, text_arrays
from pyfwent.readers.numerals import Numbers
from pyfwent.readers.observations import Reader
from pyfwent.readers.pauli import table_matrix
from pyfwent.readers.source import Arrays, PathLike, Stored, parse_json, read_text, reading
from pyfwent.readers.spreadsheet import sheet_texts

FINE_PRINT = 1e-5  # an error in each entry up to this, as five decimals leave, needs no `repair`
RISK = 1e-3  # that the errors of a Pauli table are larger than the uncertainty that stands for them


@np.errstate(over="ignore", invalid="ignore")  # State names the entries that are not finite
def load(
    path: PathLike,
    dims: Sequence[int] | None = None,
    repair: bool = False,
    *,
    key: Key = None,
    imag: PathLike | None = None,
    uncertainty: float | None = None,
    default_dims: Sequence[int] | None = None,
    bit_order: str = "left",
) -> State:
    """Read a matrix, a ket or a Pauli table. The content decides the format, and nothing is evaluated.

    Args:
        path: .npy, .npz, MATLAB, HDF5, JLD2, Matrix Market, JSON, text, CSV or a spreadsheet.
        dims: the local dimensions. The default is the file's own `dims`, or else qubits.
        repair: move an estimate to the nearest state, and not refuse it.
        key: which of several arrays: a name, a number in a stack, or both as in "rho[2]".
        imag: a file with the imaginary part. `key` applies to both.
        uncertainty: the error of the numbers as a Frobenius distance, in place of what their digits show.
        default_dims: the dimensions to take, in place of qubits, if neither `dims` nor the file gives any.
        bit_order: "qiskit" if party 0 is the rightmost letter of a Pauli table's labels.
    """
    numbers, stored_dims, notes, spread = read_chosen(path, key, bit_order)
    if imag is not None:
        part = read_chosen(imag, key, bit_order)[0]
        if part.values.shape != numbers.values.shape:
            raise InputError(f"{path} has shape {numbers.values.shape}, but {imag} has {part.values.shape}")
        if np.iscomplex(numbers.values).any() or np.iscomplex(part.values).any():
            raise InputError(f"{path} and {imag} are the two parts of one array, so both must be real")
        numbers = numbers.with_imaginary(part)
    printing = _printing_error(numbers)
    floor = printing if uncertainty is None else real_number("uncertainty", uncertainty, 0, 2)
    floor += spread
    dims = next((given for given in (dims, stored_dims, default_dims) if given is not None), None)
    try:
        state = _state(numbers, dims, repair, floor, printing)
    except InputError as error:
        remedy = ". Better, keep its errors: read it with load_observations" if spread else ""
        raise InputError(f"{path}: {error}{remedy}") from None
    state.notes += tuple(notes)
    if dims is None and (line := np.squeeze(numbers.values)).ndim == 1 and is_flattened(line):
        state.notes += (
            "the numbers are read as a ket, though they would also be a flattened density matrix",
        )
    if uncertainty is None and printing > ROUNDING:
        state.notes += (
            f"the file's digits leave an uncertainty of {printing:.2g}, which a verdict has to exceed; "
            "if the numbers are exact, pad them with zeros or load them with uncertainty=0",
        )
    return state


def _state(
    numbers: Numbers, dims: Sequence[int] | None, repair: bool, floor: float, printing: float
) -> State:
    try:
        return State(numbers.values, dims, repair=repair, uncertainty=floor)
    except InputError as refusal:
        if numbers.errors is None or numbers.errors.max() > FINE_PRINT:
            raise
        state = State(numbers.values, dims, repair=True, uncertainty=floor)
        if state.repair is None or state.repair.distance > 2 * printing:
            raise refusal
        return state


def _printing_error(numbers: Numbers) -> float:
    """A bound on the distance between the normalised array and the one that was printed.

    For matrices ‖M/t − M₀/t₀‖ ≤ (‖M − M₀‖ + |t − t₀|)/t, as a state has norm at most one, and a repair
    projects on a convex set, which shortens distances. Projectors of kets at an angle θ are √2 sin θ apart.
    """
    if numbers.errors is None:
        return 0.0
    values, errors = np.squeeze(numbers.values), np.squeeze(numbers.errors)
    error = float(np.linalg.norm(errors))
    if values.ndim == 1:
        error, scale = math.sqrt(2) * error, float(np.linalg.norm(values))
    else:
        error, scale = error + float(np.trace(errors)), float(np.trace(values).real)
    return error / scale if 0 < scale < math.inf else 0.0


def read_chosen(path: PathLike, key: Key, bit_order: str) -> Chosen:
    with reading(path) as file:
        content = content_of(file, key)
        if content is Content.COUNTS:
            raise InputError("it holds counts, not a state; pass it to certify_counts or `pyfwent certify`")
        if content is Content.VALUES:
            return _from_values(file, key, bit_order)
        if is_reversed(bit_order):
            raise InputError("bit_order is about Pauli labels, and it has none")
        with open_arrays(file) as arrays:
            return choose(arrays, key)


def _from_values(file: Path, key: Key, bit_order: str) -> Chosen:
    reader = Reader(bit_order=bit_order)
    found = reader.file(file, key)
    if isinstance(found, Observations) or not all(map(str.isalpha, found.labels)):
        raise InputError(
            "it holds the values of some operators, and no whole state; read it with load_observations"
        )
    labels = [label[:: -1 if is_reversed(reader.bit_order) else 1] for label in found.labels]
    numbers = table_matrix(labels, Numbers(found.values, found.rounding if found.rounding.any() else None))
    notes = [*reader.notes, *found.notes]
    if not found.has_errors:
        return Chosen(numbers, reader.dims, notes)
    spread = found.radius(RISK) / math.sqrt(len(numbers.values))
    notes.append(
        f"the table's errors add {spread:.2g} to the uncertainty, which covers normal errors at "
        f"{100 * (1 - RISK):g} %; load_observations makes better use of them"
    )
    return Chosen(numbers, reader.dims, notes, spread)


@contextmanager
def open_arrays(file: Path) -> Iterator[Arrays]:
    found = format_of(file)
    if found is Format.TEXT:
        yield _from_text(read_text(file), file.suffix.lower())
    elif found is Format.SPREADSHEET:
        yield sheet_arrays(sheet_texts(file))
    else:
        with binary_arrays(file, found) as arrays:
            yield arrays


def _from_text(text: str, suffix: str) -> Arrays:
    if text[:200].lstrip().lower().startswith(market.BANNER):
        return Arrays({"": Stored.of(market.read_market(text))})
    if suffix == ".json" or re.match(r'\s*(\[\s*)?\{\s*"[^"]*"\s*:|\s*\[\s*\[\s*\[[^][,]*,[^][,]*\]', text):
        return containers.json_arrays(parse_json(text))
    return text_arrays(text)
