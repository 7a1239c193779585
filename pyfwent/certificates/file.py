"""Reading a certificate's file, of any kind and version. See `docs/file-format.md`."""

import json
import os
import zipfile
from importlib import import_module
from pathlib import Path

from pyfwent.certificates.archive import FORMAT, Archive, Entry
from pyfwent.certificates.base import Certificate
from pyfwent.errors import InputError
from pyfwent.support.damage import DAMAGE

VERSION = 2
# The module and class of each kind. A referee need only read the one that a file names.
KINDS = {
    "witness": ("witness", "Witness"),
    "decomposition": ("decomposition", "Decomposition"),
    "intervals": ("intervals", "Intervals"),
    "observed": ("observed", "ObservedWitness"),
    "observed-intervals": ("observed_intervals", "ObservedIntervals"),
    "counts": ("counts", "CountsCertificate"),
    "measure": ("measure", "MeasureCertificate"),
    "measure-data": ("measure_data", "DataCertificate"),
    "map": ("graph", "MapCertificate"),
}
MAX_BYTES = 2**31 + 2**28  # a state and a witness at the largest dimension, and room for the bounds
MAX_MANIFEST_BYTES = 2**24


def save_certificate(certificate: Certificate, path: str | os.PathLike[str]) -> None:
    """The same as `certificate.save(path)`."""
    certificate.save(path)


def load_certificate(path: str | os.PathLike[str]) -> Certificate:
    """Read a certificate, without checking it: `verify` does that."""
    try:
        _within("the file", Path(path).stat().st_size, MAX_BYTES)
        with zipfile.ZipFile(path) as archive:
            _within("its content", sum(member.file_size for member in archive.infolist()), MAX_BYTES)
            _within("its manifest", archive.getinfo("manifest.json").file_size, MAX_MANIFEST_BYTES)
            return _certificate(json.loads(archive.read("manifest.json")), Archive(archive))
    except DAMAGE as error:
        cause = f"it is truncated, damaged or no ZIP archive ({error})"
    except OSError as error:
        cause = error.strerror or str(error)
    except KeyError as error:
        cause = f"an entry is missing ({error})"
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError, RuntimeError) as error:
        cause = str(error)
    raise InputError(f"cannot read {path} as a certificate: {cause}")


def _within(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{what} has {size:,} bytes, past the limit of {limit:,}")


def _certificate(entry: Entry, archive: Archive) -> Certificate:
    if entry["format"] != FORMAT:
        raise InputError(f"its format is {entry['format']!r}, not {FORMAT!r}")
    if entry["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"it has version {entry['version']!r}, and this pyfwent reads up to {VERSION}; upgrade it"
        )
    if entry["kind"] not in KINDS:
        raise InputError(f"it is of the unknown kind {entry['kind']!r}")
    module, name = KINDS[entry["kind"]]
    kind: type[Certificate] = getattr(import_module(f"{__package__}.{module}"), name)
    return kind.read(entry, archive)
