"""The certificate of entanglement: W with tr(Wρ) < 0, and proofs that W ≥ 0 on every product ket."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyfwent.certificates.archive import Archive, Entry
from pyfwent.certificates.base import Rejected, require, require_hermitian
from pyfwent.certificates.breuer_hall import BreuerHallBound
from pyfwent.certificates.extension import ExtensionBound
from pyfwent.certificates.filtered import FilteredBound
from pyfwent.certificates.net import NetBound
from pyfwent.certificates.polytopes import PolytopeBound
from pyfwent.certificates.realignment import RealignmentBound
from pyfwent.certificates.rounding import rounding
from pyfwent.certificates.sectors import SymmetricBound
from pyfwent.certificates.state import StateCertificate, distance_to_states, read_state
from pyfwent.errors import InputError
from pyfwent.model.structure import Structure, checked_partition, label, refines
from pyfwent.model.tensor import Array, inner
from pyfwent.support.report import Verdict

Bound = ExtensionBound | NetBound | PolytopeBound | SymmetricBound | FilteredBound


@dataclass(frozen=True, eq=False, repr=False)
class Witness(StateCertificate):
    """`operator` (D, D), with a bound for each partition or for a coarser one, or with one by symmetry."""

    kind, version, verdict = "witness", 1, Verdict.ENTANGLED

    operator: Array
    bounds: tuple[Bound, ...]

    @property
    def value(self) -> float:
        """tr(Wρ)."""
        return inner(self.operator, self.state.matrix)

    def margin(self, rho: Array) -> float:
        """A lower bound on the distance from `rho` to the separable set, if the bounds hold."""
        return margin_of(self.operator, rho)

    def entry(self) -> Entry:
        own = {"operator": self.operator, "bounds": [bound.entry() for bound in self.bounds]}
        first = all(isinstance(bound, ExtensionBound | NetBound) for bound in self.bounds)
        return super().entry() | own | ({} if first else {"version": 2})

    @classmethod
    def read(cls, entry: Entry, archive: Archive) -> Self:
        state, structure = read_state(entry, archive)
        return cls(state, structure, archive.array(entry["operator"]), read_bounds(entry["bounds"], archive))

    def _check_evidence(self) -> tuple[float, str]:
        require_hermitian("the witness", self.operator, self.structure.dimension)
        margin = self.margin(self.state.matrix)
        require(
            margin > self.state.uncertainty,
            f"the witness is not negative on the state beyond rounding: tr(Wρ) = {self.value:.3g}",
        )
        require(
            distance_to_states("the state", self.state, margin) < margin,
            "the witness is negative only as far as the matrix is no state",
        )
        methods = check_bounds(self.operator, self.bounds, self.structure)
        return margin, (
            f"The state is {self.claim}: a witness W has tr(Wρ) = {self.value:.3g}, and is shown by "
            f"{methods} to be non-negative on every state that is {self.structure.describe(separable=True)}."
        )


def margin_of(operator: Array, rho: Array) -> float:
    """A lower bound on ‖ρ − σ‖ over the separable σ, if `operator` is a witness.

    −tr(Wρ) ≤ tr W(σ − ρ), and σ − ρ has no trace, so only the traceless part of W counts.
    """
    size = len(rho)
    mean = float(np.trace(operator).real) / size
    scale = float(np.linalg.norm(operator))
    traceless = float(np.linalg.norm(operator - mean * np.eye(size))) + rounding(size**2, scale)
    value = float((operator * rho.conj()).real.sum(axis=1).sum())  # two sums, each D deep
    error = rounding(2 * size, scale * float(np.linalg.norm(rho)) + abs(mean))
    return -(value + error + abs(mean * (float(np.trace(rho).real) - 1))) / traceless


def check_bounds(operator: Array, bounds: tuple[Bound, ...], structure: Structure) -> str:
    """`Rejected`, unless `operator` is non-negative on every separable state. Returns the methods."""
    require_hermitian("the witness", operator, structure.dimension)
    single = [bound for bound in bounds if not isinstance(bound, SymmetricBound)]
    if len(single) < len(bounds):
        whole, *others = bounds
        if others or not isinstance(whole, SymmetricBound):
            raise Rejected("a bound by symmetry covers every partition, and must stand alone")
        whole.check(operator, structure)
        return whole.method
    covered = {checked_partition(bound.partition, len(structure.dims)) for bound in single}
    for partition in structure.partitions:
        require(
            partition in covered or any(refines(partition, coarse) for coarse in covered),
            f"the partition {label(partition)} is left out: no bound covers it",
        )
    for bound in single:
        bound.check(operator, structure.dims)
    return " and ".join(sorted({bound.method for bound in bounds}))


def read_bounds(entries: list[Entry], archive: Archive) -> tuple[Bound, ...]:
    kinds: dict[str, type[Bound]] = {
        "extension": ExtensionBound,
        "net": NetBound,
        "polytopes": PolytopeBound,
        "symmetric": SymmetricBound,
        "realignment": RealignmentBound,
        "breuer-hall": BreuerHallBound,
    }
    for entry in entries:
        if entry["kind"] not in kinds:
            raise InputError(f"a bound is of the unknown kind {entry['kind']!r}")
    return tuple(kinds[entry["kind"]].read(entry, archive) for entry in entries)
