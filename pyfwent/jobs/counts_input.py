"""Reading the arguments of the jobs on counts: the counts with their apparatus, and a witness's file."""

import os
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyfwent.certificates.file import load_certificate
from pyfwent.errors import InputError
from pyfwent.model.apparatus import Apparatus
from pyfwent.model.bases import MAX_LOCAL_DIMENSION, dimension_of, for_each_party
from pyfwent.model.counts import Coincidences, Counts
from pyfwent.model.sizes import party_dims
from pyfwent.readers.content import Content, content_of
from pyfwent.readers.files import read_chosen
from pyfwent.readers.observations import Reader
from pyfwent.readers.records import read_rows
from pyfwent.readers.source import parse_json, read_text, reading
from pyfwent.readers.value_columns import Values


def measured(
    source: Any, bit_order: str, setting_order: str | None, bases: Any, dims: Any, **faults: Any
) -> tuple[Counts | Coincidences, Apparatus]:
    counts = read_rows(source, bit_order, setting_order, _with_standard_names(bases, dims))
    return counts, Apparatus.of(counts, bases=bases, dims=dims, **faults)


def witness_of(given: Any) -> Any:
    """The certificate of a result or the witness of a plan; or what a file holds; anything else as it is."""
    if not isinstance(given, str | os.PathLike):
        return getattr(given, "witness", getattr(given, "certificate", given))
    if not os.path.isfile(given) or os.fspath(given).lower().endswith(".zip") or _has_manifest(given):
        return load_certificate(given)
    if os.fspath(given).lower().endswith(".json"):
        with reading(given) as file:
            document = parse_json(read_text(file))
        if isinstance(document, Mapping) and all(isinstance(v, int | float) for v in document.values()):
            return document
    with reading(given) as file:
        if content_of(file) is Content.VALUES and isinstance(table := Reader().file(file, None), Values):
            return list(zip(table.labels, table.values.tolist(), strict=True))
    return read_chosen(given, None, "left")[0].values


def _has_manifest(path: Any) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "manifest.json" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _with_standard_names(bases: Any, dims: Any) -> Any:
    """A reader takes Z for a qubit's. Tell it the sizes of a qudit's Z and Gell-Mann bases."""
    sizes = None if dims is None else party_dims(dims)
    n = len(sizes or ()) or (len(bases) if isinstance(bases, list | tuple) else 1)
    told = []
    for party, own in enumerate(for_each_party(bases, n)):
        d = dimension_of(own) if sizes is None else sizes[party]
        if d > MAX_LOCAL_DIMENSION:
            raise InputError(f"a measured party has a dimension of at most {MAX_LOCAL_DIMENSION}, not {d}")
        standard = ["Z", *(f"G{j}" for j in range(d * d) if j % (d + 1))] * (d > 2)
        told.append({**dict.fromkeys(standard, np.eye(d)), **own})
    return bases if not any(told) else told[0] if n == 1 else told
