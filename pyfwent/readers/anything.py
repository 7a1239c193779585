"""One file, whatever it holds, for the command line."""

from typing import Any

from pyfwent.errors import InputError
from pyfwent.model.counts import Coincidences, Counts
from pyfwent.model.mps import MPS
from pyfwent.model.observations import Observations
from pyfwent.model.state import State
from pyfwent.readers import mps
from pyfwent.readers.content import Content, content_of
from pyfwent.readers.files import load, open_arrays
from pyfwent.readers.observations import Reader
from pyfwent.readers.records import read_known
from pyfwent.readers.source import PathLike, reading

STATE_FLAGS = ("dims", "repair", "key", "imag", "uncertainty")
VALUES_FLAGS = ("dims", "key", "bit_order", "uncertainty")
COUNTS_FLAGS = ("key", "bit_order", "setting_order", "bases", "dims")
FLAGS = tuple(dict.fromkeys((*STATE_FLAGS, *VALUES_FLAGS, *COUNTS_FLAGS)))


def read(
    path: PathLike, *, default_dims: Any = None, known: Any = None, **flags: Any
) -> State | Observations | Counts | Coincidences | MPS:
    """What the file holds. A flag that does not apply to that is refused, and one that is None is not given.

    A table with every Pauli value and no errors is a state.
    `default_dims` serves where nothing names the parties, and the bases `known` where nothing explains
    the names in a file of counts.
    """
    flags = {name: value for name, value in flags.items() if value is not None and value is not False}
    with reading(path) as file:
        chain = mps.is_mps_file(file)
        own = any(name not in {*"XYZHVDARL"} for party in known or () for name in party)
        bases = flags.get("bases", known if own else None)
        content = Content.STATE if chain else content_of(file, flags.get("key"), bases)
        if content is Content.VALUES:
            given = {name: flags[name] for name in VALUES_FLAGS if name in flags and name != "key"}
            reader = Reader(default_dims=default_dims, **given)
            found = reader.file(file, flags.get("key"))
            if not reader.is_state(found):
                _allow(flags, VALUES_FLAGS, "expectation values that are incomplete or have errors")
                return reader.observations(found)
    if chain:
        _allow(flags, ("key", "uncertainty"), "a matrix product state")
        return MPS(mps.load_mps(path, key=flags.get("key")), uncertainty=flags.get("uncertainty", 0.0))
    if content is Content.COUNTS:
        _allow(flags, COUNTS_FLAGS, "a file of counts")
        return read_known(path, known, **flags)
    _allow(
        flags,
        (*STATE_FLAGS, *["bit_order"] * (content is Content.VALUES)),
        "a state; it is for a file of counts",
    )
    return load(path, default_dims=default_dims, **flags)


def read_noise(path: PathLike, dims: Any) -> Any:
    """A noise matrix; or Kraus operators, if the file is one stack of square matrices."""
    with reading(path) as file:
        if content_of(file) is Content.STATE:
            with open_arrays(file) as arrays:
                stored = list(arrays.values())
                if len(stored) == 1 and len(shape := stored[0].shape) == 3 and shape[1] == shape[2]:
                    return list(stored[0].read(()).values)
    return load(path, default_dims=dims)


def _allow(flags: dict[str, Any], allowed: tuple[str, ...], subject: str) -> None:
    for flag in flags:
        if flag not in allowed:
            raise InputError(f"--{flag.replace('_', '-')} does not apply to {subject}")
