"""The last step of a prover: shift an almost-witness until its bounds hold, and run the check."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from pyfwent.certificates.base import Certificate
from pyfwent.certificates.extension import ExtensionBound
from pyfwent.certificates.filtered import FilteredBound
from pyfwent.certificates.intervals import Intervals, Link
from pyfwent.certificates.rounding import positivity_slack
from pyfwent.certificates.witness import Witness
from pyfwent.model.state import State
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, Dims, hermitian_part

Checked = TypeVar("Checked", bound=Certificate)
Shiftable = ExtensionBound | FilteredBound

HEADROOM = 3  # in units of the checker's slack, so that another machine's rounding passes too


def shifted(
    operator: Array,
    bounds: Sequence[Shiftable],
    state: State,
    structure: Structure,
    lowest: Sequence[float] | None = None,
) -> Witness:
    """`operator` plus the least multiple of I for which `bounds` hold. It is not checked yet."""
    operator = hermitian_part(operator)
    shift = least_shift(operator, bounds, structure.dims, lowest)
    return Witness(state, structure, operator + shift * np.eye(len(operator)), tuple(bounds))


def least_shift(
    operator: Array, bounds: Sequence[Shiftable], dims: Dims, lowest: Sequence[float] | None = None
) -> float:
    """That multiple. `lowest` gives the least eigenvalue of each remainder, where the prover knows it."""
    shifts = []
    for number, bound in enumerate(bounds):
        remainder, error = bound.remainder(operator, dims)
        least = np.linalg.eigvalsh(remainder)[0] if lowest is None else lowest[number]
        # The shift enters the checker's sums as well, and with them its allowance for rounding.
        sizes = np.diag(np.abs(np.diagonal(remainder)) + abs(least))
        shifts.append(HEADROOM * positivity_slack(sizes, error) - least)
    return float(max(shifts))


def checked(certificate: Checked | None) -> Checked | None:
    """`certificate`, if it passes the check that `verify` runs."""
    return certificate if certificate is not None and certificate.verification.valid else None


class _OfCheckedLinks(Intervals):
    def _check_bounds(self, link: Link) -> None:
        """They have passed, for this operator and structure."""


def assembled(intervals: Intervals) -> Intervals:
    """With its `verification`, if each link is of a `checked` witness. Their bounds are not run again.

    One tree of polytopes can take a quarter of a job's time to check. `verify` still runs every step.
    """
    vars(intervals)["verification"] = _OfCheckedLinks(**vars(intervals)).check()
    return intervals
