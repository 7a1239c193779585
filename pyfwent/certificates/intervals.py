"""The certificate of `robustness`: a state, a noise family, and the evidence for whole intervals of p."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pyfwent.certificates.archive import Archive, Entry, indices
from pyfwent.certificates.averaging import Averaging
from pyfwent.certificates.base import Rejected, require
from pyfwent.certificates.decomposition import Decomposition, read_averaging, read_groups, require_tolerance
from pyfwent.certificates.family import Noise, checked_family, matching_noise, noise_entry, read_noise
from pyfwent.certificates.rounding import rounding
from pyfwent.certificates.state import SAME_STATE, StateCertificate, given_state, matching, read_state
from pyfwent.certificates.witness import Bound, check_bounds, margin_of, read_bounds
from pyfwent.model.intervals import Interval, in_words
from pyfwent.model.kraus import checked_parties
from pyfwent.model.mixture import Products
from pyfwent.model.noise import Family
from pyfwent.model.state import ROUNDING, State
from pyfwent.model.tensor import Array, Dims, inner
from pyfwent.support.report import Verdict


def spare_margin(dims: Dims) -> float:
    """What a search leaves of each margin: more than the check adds to the inputs' uncertainties."""
    size = math.prod(dims)
    return math.sqrt(size) * rounding(8 * size + 8 * sum(d * d * d for d in dims), 4)


@dataclass(frozen=True, eq=False)
class Link:
    """A witness that is negative at each of `points`, and on the family's controls between them."""

    points: tuple[float, ...]
    operator: Array
    bounds: tuple[Bound, ...]


@dataclass(frozen=True, eq=False)
class Anchor:
    """A decomposition of ρ(p)."""

    p: float
    groups: tuple[Products, ...]
    radius: float
    tolerance: float
    averaging: Averaging | None = None

    def entry(self) -> Entry:
        averaging = None if self.averaging is None else self.averaging.entry()
        return vars(self) | {"groups": list(map(vars, self.groups)), "averaging": averaging}

    @classmethod
    def read(cls, entry: Entry, archive: Archive) -> Self:
        p, radius, tolerance = (float(entry[key]) for key in ("p", "radius", "tolerance"))
        return cls(
            p, read_groups(entry["groups"], archive), radius, tolerance, read_averaging(entry, archive)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Intervals(StateCertificate):
    """The intervals are not stored: the check derives them from `links` and `anchors`.

    `member` is a user's state that should be some ρ(p), and is then what the verdict is about.
    """

    kind, verdict = "intervals", Verdict.UNDECIDED

    noise: Noise
    parties: tuple[int, ...]
    links: tuple[Link, ...]
    anchors: tuple[Anchor, ...]
    member: State | None = None

    @property
    def claim(self) -> str:
        return "noise thresholds"

    @property
    def proved(self) -> bool:
        return self.verification.proved

    @property
    def intervals(self) -> tuple[Interval, ...]:
        return self.verification.intervals

    def about(self, subject: Any) -> Self:
        given = given_state(self.state, subject)
        for anchor in self.anchors:  # the user's digits decide, not the file's word
            require_tolerance(anchor.tolerance, given)
        try:
            return replace(self, state=matching(self.state, given))
        except Rejected:
            if given.dims != self.structure.dims:
                raise
            return replace(self, member=given)

    def under(self, noise: Any, parties: Any) -> Self:
        chosen = checked_parties(parties, self.structure.dims)
        require(set(chosen) == set(self.parties), f"the certificate's noise acts on {list(self.parties)}")
        if noise is None:
            return self
        return replace(self, noise=matching_noise(self.noise, self.state, noise, chosen))

    def entry(self) -> Entry:
        links = [vars(link) | {"bounds": [bound.entry() for bound in link.bounds]} for link in self.links]
        anchors = [anchor.entry() for anchor in self.anchors]
        family = {"noise": noise_entry(self.noise), "parties": self.parties}
        return super().entry() | family | {"links": links, "anchors": anchors}

    @classmethod
    def read(cls, entry: Entry, archive: Archive) -> Self:
        state, structure = read_state(entry, archive)
        links = tuple(
            Link(
                tuple(map(float, e["points"])),
                archive.array(e["operator"]),
                read_bounds(e["bounds"], archive),
            )
            for e in entry["links"]
        )
        anchors = tuple(Anchor.read(e, archive) for e in entry["anchors"])
        noise = read_noise(entry["noise"], archive, structure.dims)
        return cls(state, structure, noise, indices(entry["parties"]), links, anchors)

    def _check(self) -> dict[str, Any]:
        require(bool(self.links or self.anchors), "it holds no evidence")
        family = checked_family(self.state, self.noise, self.parties, self.structure)
        at, extra = (0.0, 0.0) if self.member is None else _place(self.member, family)
        found = [self._entangled(link, family, extra) for link in self.links]
        found += [self._separable(anchor, family, extra) for anchor in self.anchors]
        intervals = _joined([interval for interval, _ in found], family)
        here = next((i for i in intervals if i.low <= at <= i.high), None)
        if here is not None and not _starts_at_state(family):
            here = None
        claim = f"{in_words(intervals, self.structure)}, under {family.describe()}"
        reason = (
            f"{len(self.links)} checked witness{'es' * (len(self.links) != 1)} and {len(self.anchors)} "
            f"checked decomposition{'s' * (len(self.anchors) != 1)} cover these values of p."
        )
        if tolerance := max((anchor.tolerance for anchor in self.anchors), default=0):
            reason += f" The decompositions have a tolerance of up to {tolerance:.2g}."
        proved = not family.pointwise and all(interval.proved for interval in intervals)
        if self.member is not None:
            if here is None:
                raise Rejected(f"the given state is ρ(p) at p = {at:.9g}, where nothing is proved")
            # The thresholds are those of the stored state, and must not pass for the given one's.
            reason = f"The given state is ρ(p) at p = {at:.9g} for another state, which is {claim}. {reason}"
            claim = self.structure.describe(separable=here.verdict is Verdict.SEPARABLE)
            claim, proved, intervals = claim + " (not proved)" * (not here.proved), here.proved, ()
        return {
            "verdict": Verdict.UNDECIDED if here is None else here.verdict,
            "claim": claim,
            "proved": proved,
            "margin": min(margin for _, margin in found),
            "reason": reason,
            "intervals": intervals,
        }

    def _entangled(self, link: Link, family: Family, extra: float) -> tuple[Interval, float]:
        points = link.points
        require(
            bool(points) and all(0 <= p <= 1 for p in points), "a witness's values of p are not in [0, 1]"
        )
        self._check_bounds(link)
        least = math.inf
        for near, far in itertools.pairwise([points[0], *points]):
            margin = float(np.min([margin_of(link.operator, rho) for rho in family.controls(near, far)]))
            require(
                margin > max(family.uncertainty(near), family.uncertainty(far)) + extra,
                f"a witness is not negative beyond rounding on the way from p = {near} to {far}",
            )
            least = min(least, margin)
        low, high = min(points), max(points)
        if family.turn is not None:  # less noise leaves it entangled
            require(len(points) == 1, "along this noise a witness has one value of p")
            low, high = (0.0, high) if high <= family.turn else (low, 1.0)
        return Interval(low, high, Verdict.ENTANGLED, not family.pointwise), least

    def _check_bounds(self, link: Link) -> None:
        check_bounds(link.operator, link.bounds, self.structure)

    def _separable(self, anchor: Anchor, family: Family, extra: float) -> tuple[Interval, float]:
        p = anchor.p
        require(0 <= p <= 1, f"a decomposition is for p = {p}, which is not in [0, 1]")
        require_tolerance(anchor.tolerance, self.state)
        state = State(family(p), uncertainty=family.uncertainty(p) + extra)
        evidence = anchor.groups, anchor.radius, anchor.tolerance, anchor.averaging
        found = Decomposition(state, self.structure, *evidence).check()
        require(found.valid, f"at p = {p}, {found.reason}")
        low, high = sorted([p, p if family.turn is None else family.turn])  # more noise leaves it separable
        return Interval(low, high, Verdict.SEPARABLE, found.proved), found.margin


def _starts_at_state(family: Family) -> bool:
    """Whether a verdict on ρ(0) is one on the state. A function of p may have any channel at p = 0."""
    if not family.pointwise:
        return True
    room = min(family.uncertainty(0) - family.state.uncertainty, ROUNDING)
    return bool(np.linalg.norm(family.matrix(0) - family.state.matrix) <= room)


def _joined(found: list[Interval], family: Family) -> tuple[Interval, ...]:
    """Overlapping intervals as one. In a convex family, so are any two separable ones."""
    joined: list[Interval] = []
    for interval in sorted(found, key=lambda i: (i.low, i.high)):
        last = joined[-1] if joined else None
        if last and last.verdict is not interval.verdict:
            require(last.high < interval.low, f"it has two verdicts for p = {interval.low}")
        elif last and (interval.low <= last.high or (family.convex and last.verdict is Verdict.SEPARABLE)):
            high, proved = max(last.high, interval.high), last.proved and interval.proved
            joined[-1] = Interval(last.low, high, last.verdict, proved)
            continue
        joined.append(interval)
    return tuple(joined)


def _place(member: State, family: Family) -> tuple[float, float]:
    """The p at which a linear family passes `member`, and how much further than ρ(p)'s it may be off."""
    start = family.state.matrix
    apart = float(np.linalg.norm(member.matrix - start))
    refusal = f"the certificate is about another state: the two are {apart:.3g} apart"
    require(family.convex, refusal)
    change = family.matrix(1) - start
    p = round(
        float(np.clip(inner(change, member.matrix - start) / (inner(change, change) + 1e-300), 0, 1)), 12
    )
    apart = float(np.linalg.norm(member.matrix - family.matrix(p)))
    require(apart <= SAME_STATE + 2 * member.uncertainty, refusal)
    return p, max(0.0, apart + member.uncertainty - family.uncertainty(p))
