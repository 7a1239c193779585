"""Is this quantum state entangled, in what structure, and up to how much noise?

Names load at first use, so that `import pyfwent` starts no Julia and `verify` needs only NumPy.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_SUBMODULES = ("channels", "lab", "plot", "states")
_HOMES = {
    "ActiveSet": "mixture",
    "EngineError": "errors",
    "InputError": "errors",
    "Interrupted": "errors",
    "State": "state",
    "Structure": "structure",
    "Verdict": "report",
    "certify": "jobs.certify",
    "certify_counts": "lab.counts",
    "closest_separable": "jobs.distance",
    "crosscheck": "jobs.crosscheck",
    "detect": "jobs.detect",
    "load": "lab.files",
    "load_certificate": "certificates.file",
    "robustness": "jobs.robustness",
    "sweep": "jobs.sweep",
    "verify": "certificates.verify",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_HOMES, *_SUBMODULES, "__version__"])
