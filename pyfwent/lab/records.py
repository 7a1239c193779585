"""Counts of Pauli measurements, from a mapping or from a JSON or CSV file."""

import csv
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfwent.errors import InputError
from pyfwent.lab.design import MAX_CELLS
from pyfwent.lab.pauli import is_reversed, words
from pyfwent.lab.source import PathLike, decode, listing, parse_json, read_text, reading
from pyfwent.tensor import Array

MAX_QUBITS = 12
MAX_SHOTS = 10**9 - 1  # in one setting: the most that NumPy's hypergeometric sampler takes
SNIFF_BYTES = 2**16

_SETTING = re.compile(r"[XYZ]+", re.I)
_JSON = re.compile(r"""["']\s*[XYZ]{2,}\s*["']\s*:\s*\{|"(?:setting|basis)"\s*:\s*"[XYZ]{2,}\"""", re.I)
_CSV = re.compile(r"""(?:^|[,;\t| ])["']?[XYZ]{2,}["']?(?:$|[,;\t| ])""", re.I)
_COLUMNS = {
    "outcome": "outcome|bit|result|state",
    "count": "count|shots|frequency|coincidence|^n$",
}

Record = tuple[Any, Any]  # a setting, and its pairs of an outcome and a count


@dataclass(frozen=True, eq=False)
class Counts:
    """`table` (settings, 2ⁿ) for the sorted `settings`, which all have shots. Party 0 is leftmost."""

    settings: tuple[str, ...]
    table: Array

    @property
    def qubits(self) -> int:
        return len(self.settings[0])

    def require_complete(self, mirrored: bool) -> None:
        """Name the missing settings, as the user would write them."""
        if missing := sorted(set(words("XYZ", self.qubits)) - set(self.settings)):
            raise InputError(
                f"{len(missing):,} of the {3**self.qubits:,} settings are missing or have no shots: "
                f"{listing([name[::-1] if mirrored else name for name in missing], 30)}. Measure them, or "
                "pass a witness= that was chosen beforehand and does not need them"
            )


def is_counts_file(path: PathLike) -> bool:
    """Whether the start of the file looks like counts, and not like a state or a Pauli table."""
    try:
        with reading(path) as file, file.open("rb") as stream:
            text = decode(stream.read(SNIFF_BYTES))
    except InputError:
        return False
    if "\0" in text or _is_json(text):
        return "\0" not in text and bool(_JSON.search(text))
    rows = [line for line in text.split("\n") if _CSV.search(line) and not line.lstrip().startswith("#")]
    whole = [line for line in rows if len(re.findall(r"(?<![-\w.])\d+(?:\.0+)?(?![\w.])", line)) >= 2]
    return 2 * len(whole) > len(rows) and not re.search(r"(?im)^\W*(I[XYZ]+|[XYZ]+I)[IXYZ]*\W+\d", text)


def read_counts(counts_or_path: Any, bit_order: str = "left") -> Counts:
    """Validated counts. With `bit_order="qiskit"`, party 0 is the rightmost letter and the rightmost bit."""
    mirrored = is_reversed(bit_order)
    if isinstance(counts_or_path, Mapping | list):
        return _collected(_records(counts_or_path), mirrored)
    with reading(counts_or_path) as file:
        text = read_text(file)
        return _collected(_records(parse_json(text)) if _is_json(text) else _csv_records(text), mirrored)


def _is_json(text: str) -> bool:
    return bool(re.match(r"\s*[\[{]", text))


def _records(document: Any) -> Iterator[Record]:
    """{setting: {outcome: count}}, also under "counts", or a list of {"setting": ..., "counts": ...}."""
    if isinstance(document, Mapping) and "counts" in document:
        document = document["counts"]
    if isinstance(document, list) and all(isinstance(entry, Mapping) for entry in document):
        pairs = [(entry.get("setting", entry.get("basis")), entry.get("counts")) for entry in document]
    elif isinstance(document, Mapping):
        pairs = list(document.items())
    else:
        raise InputError('counts look like {"XY": {"00": 17, "01": 4, ...}, ...}')
    for setting, outcomes in pairs:
        if not isinstance(outcomes, Mapping):
            raise InputError(
                f"the setting {setting!r} must map outcomes to counts, such as {{'01': 17}}, "
                f"but has a {type(outcomes).__name__}"
            )
        yield setting, outcomes.items()


def _csv_records(text: str) -> Iterator[Record]:
    """Rows of a setting, an outcome and a count; or of a setting and a count for each outcome."""
    lines = text.split("\n")
    data = (line for line in lines if _CSV.search(line) and re.search(r"\d\W+(\w+\W+)?\d", line))
    sample = next((line for line in data if not line.lstrip().startswith("#")), None)
    if sample is None:
        raise InputError("it holds no row with a setting such as XY, an outcome such as 01 and a count")
    delimiter = next((sign for sign in ";\t,|" if sign in sample), " ")
    header: list[str] = []
    started = False
    for number, row in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        cells = [cell.strip().strip("'") for cell in row]
        filled = [cell for cell in cells if cell]
        if not filled or filled[0].startswith("#") or cells == header:
            continue
        if not started and (len(filled) < 3 or not any(map(_SETTING.fullmatch, filled))):
            header = cells
            continue
        try:
            if not started:
                started, (setting, outcome, counts) = True, _columns(header, cells)
            if len(cells) <= max(setting, outcome or 0, *counts):
                raise InputError(f"it has only {len(cells)} cells")
            if outcome is None:
                yield cells[setting], [(name, cells[column]) for column, name in counts.items()]
            else:  # a spreadsheet drops leading zeros
                yield cells[setting], [(cells[outcome].zfill(len(cells[setting])), cells[min(counts)])]
        except InputError as error:
            raise InputError(f"line {number} ({lines[number - 1].strip()[:40]!r}): {error}") from None


def _columns(header: list[str], cells: list[str]) -> tuple[int, int | None, dict[int, str]]:
    """The column of the setting, that of the outcome if any, and those of counts with their outcomes."""
    setting = next(column for column, cell in enumerate(cells) if _SETTING.fullmatch(cell))
    n = len(cells[setting])
    bits = {column: name.zfill(n) for column, name in enumerate(header) if re.fullmatch("[01 ]+", name)}
    if len(bits) > 1:
        return setting, None, bits
    outcome, count = (
        [c for c, name in enumerate(header) if c != setting and re.search(_COLUMNS[kind], name, re.I)]
        for kind in ("outcome", "count")
    )
    count = [column for column in count if "count" in header[column].lower()] or count
    if len(outcome) == len(count) == 1 and outcome != count:
        return setting, outcome[0], {count[0]: ""}
    rest = [column for column, cell in enumerate(cells) if cell and column > setting]
    if len(rest) == 2:
        return setting, rest[0], {rest[1]: ""}
    raise InputError("the columns are ambiguous; head them setting, outcome, count or setting, 00, 01, ...")


def _collected(records: Iterator[Record], mirrored: bool) -> Counts:
    """Repeated settings and outcomes add up, as repeated runs do."""
    rows: dict[str, list[int]] = {}
    columns: dict[Any, int] = {}
    qubits = None
    for given, pairs in records:
        setting = given if isinstance(given, str) and given in rows else checked_setting(given, qubits)
        if setting not in rows:
            qubits = len(setting)
            if qubits > MAX_QUBITS or (len(rows) + 1) * 2**qubits > MAX_CELLS:
                raise InputError(
                    f"these counts of {qubits} qubits are past the limit of {MAX_QUBITS} qubits, or of "
                    f"{MAX_CELLS:,} settings times outcomes (complete counts of nine qubits)"
                )
            rows[setting] = [0] * 2 ** len(setting)
        row = rows[setting]
        for outcome, count in pairs:
            if outcome not in columns:
                columns[outcome] = _column(outcome, setting, mirrored)
            plain = type(count) is int and count >= 0
            row[columns[outcome]] += count if plain else _count(count, setting, outcome)
    totals = {setting: sum(row) for setting, row in rows.items()}
    if not any(totals.values()):
        raise InputError("there are no shots in these counts")
    if (most := max(totals.values())) > MAX_SHOTS:
        raise InputError(f"a setting has {most:,} shots, past the limit of {MAX_SHOTS:,}")
    kept = {setting[::-1] if mirrored else setting: row for setting, row in rows.items() if totals[setting]}
    return Counts(tuple(sorted(kept)), np.array([kept[setting] for setting in sorted(kept)]))


def checked_setting(given: Any, qubits: int | None) -> str:
    """`given` in capitals, if it is a setting of that many qubits."""
    setting = given.strip().upper() if isinstance(given, str) else ""
    if not _SETTING.fullmatch(setting):
        raise InputError(f"the setting {given!r} must have one of the letters X, Y, Z for each qubit")
    if qubits not in (None, len(setting)):
        raise InputError(f"the setting {setting} has {len(setting)} letters, but there are {qubits} qubits")
    return setting


def _column(outcome: Any, setting: str, mirrored: bool) -> int:
    """Qiskit puts spaces between registers, and its raw results are hexadecimal."""
    n = len(setting)
    bits = outcome.replace(" ", "") if isinstance(outcome, str) else ""
    if mirrored and re.fullmatch("0x[0-9a-fA-F]+", bits):
        bits = f"{int(bits, 16):0{n}b}"
    if not re.fullmatch(f"[01]{{{n}}}", bits):
        raise InputError(f"the outcome {outcome!r} of the setting {setting} must be a string of {n} bits")
    return int(bits[::-1] if mirrored else bits, 2)


def _count(count: Any, setting: str, outcome: Any) -> int:
    if isinstance(count, str) and re.fullmatch(r"\s*\+?\d{1,18}([.,]0{1,2})?\s*", count):
        return int(re.split("[.,]", count)[0])
    if (
        isinstance(count, numbers.Real)
        and not isinstance(count, bool)
        and float(count) >= 0
        and count % 1 == 0
    ):
        return int(float(count))
    raise InputError(
        f"the count of {outcome} in the setting {setting} is {count!r}, but must be a whole number of shots, "
        "without separators: probabilities and corrected counts carry no error bars"
    )
