"""`robustness`: how much noise a state's entanglement survives, with a certificate at each end."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pyfwent.certificates.family import noise_of
from pyfwent.certificates.intervals import Intervals
from pyfwent.certificates.state import distance_to_states
from pyfwent.channels import fidelity
from pyfwent.errors import real_number
from pyfwent.jobs import arguments, inputs, observed
from pyfwent.jobs.caveats import notes_on, repair_warnings
from pyfwent.jobs.results import Robustness
from pyfwent.model.intervals import Interval, in_words
from pyfwent.model.noise import Family, White, family
from pyfwent.model.observations import Observations
from pyfwent.model.precision import DOUBLE_NOISE
from pyfwent.model.state import State
from pyfwent.model.structure import PartitionLike, Structure
from pyfwent.provers.sealing import assembled
from pyfwent.provers.symmetric.choice import Choice
from pyfwent.provers.threshold import Search
from pyfwent.solver.contract import Stop
from pyfwent.support import blas
from pyfwent.support.clock import Clock
from pyfwent.support.report import Verdict

GENERIC_P = 0.37  # a strength at which no noise does anything special
ISLAND_GRID = 32  # between two separable points, entanglement is looked for at this spacing


def robustness(
    state: Any,
    dims: Sequence[int] | None = None,
    *,
    noise: Any = "white",
    parties: Iterable[int] | None = None,
    k: int | None = None,
    partition: PartitionLike | None = None,
    producible: int | None = None,
    confidence: float = 0.99,
    symmetry: Any = "auto",
    tol: float = 1e-4,
    engine: str = "auto",
    repair: bool = False,
    seed: int = 0,
    time_limit: float | None = 600.0,
    progress: bool | None = None,
) -> Robustness:
    """Bracket the strength p of the noise at which the state becomes separable.

    Args:
        state: as for `certify`, and so is `confidence`. `Observations` take white and depolarising noise.
        noise: "white"; a noise matrix N, for (1 − p)ρ + pN; "depolarising", "bit_flip", "phase_flip",
            "amplitude_damping" or "phase_damping"; a list of Kraus operators, whose channel acts with
            probability p; or a function from p to such a list.
        parties: those that a channel acts on, each by itself. The default is all.
        symmetry: as for `certify`. It is that which the state and its noise have in common.
        tol: the width of the bracket at which the search stops.
    """
    tol = real_number("tol", tol, 1e-8, 1)
    state = inputs.routed(state, dims, k, partition, producible)
    if isinstance(state, Observations):
        inputs.refuse_for_values(repair=repair, symmetry=arguments.names_generators(symmetry))
        question: dict[str, Any] = {"k": k, "partition": partition, "producible": producible}
        question |= {"noise": noise, "parties": parties, "confidence": confidence, "tol": tol}
        return observed.robustness_of_observations(
            state, **question, engine=engine, seed=seed, time_limit=time_limit, progress=progress
        )
    with Clock(time_limit, progress, "robustness") as clock:
        rho = State(state, dims, repair=repair)
        if rho.uncertainty > DOUBLE_NOISE:  # the check will ask that a true state lie within it
            rho = State(rho, uncertainty=distance_to_states("the state", rho, rho.uncertainty))
        path = family(rho, noise, parties)
        projector = arguments.projector(engine, Structure.unlisted(rho.dims, k, partition, producible), seed)
        choice = Choice(symmetry, lambda: _blend(path), projector, clock)
        with blas.threads_for(len(rho.matrix)):
            return clock.finish(_report(path, _searches(path, choice, tol, clock), choice, clock))


def _blend(path: Family) -> State:
    """A state with only those symmetries that the whole family has, barring a coincidence."""
    if isinstance(path, White):
        return path.state
    blend = 0.53 * path.state.matrix + 0.47 * path.matrix(GENERIC_P)
    return path.state.evolved(blend, path.uncertainty(GENERIC_P))


def _searches(path: Family, choice: Choice, tol: float, clock: Clock) -> list[Search]:
    """Forward from p = 0, and where entanglement may return, backward from p = 1 and in between."""
    projector, spaces = choice.projector, choice.spaces
    forward = Search(path, projector, 0.0, path.turn or 1.0, tol, spaces)
    forward.run(clock if path.turn == 1 else clock.portion(0.6))
    met = path.turn or (forward.frontier if forward.separable is None else forward.limit)
    if met == 1:
        return [forward]
    backward = Search(path, projector, 1.0, met, tol, spaces)
    backward.run(clock)
    searches = [forward, backward]
    if path.turn is None and not path.convex:
        last = backward.frontier if backward.separable is None else backward.limit
        for p in np.linspace(0, 1, ISLAND_GRID + 1).tolist():
            if met < p < last and not clock.expired:
                searches += (pair := [Search(path, projector, p, end, tol, spaces) for end in (met, last)])
                for search in pair:
                    search.march(clock)
                met = met if pair[1].entangled is None else pair[1].frontier
    return searches


def _certificate(path: Family, searches: list[Search]) -> Intervals | None:
    links = tuple(link for search in searches for link in search.links)
    anchors = tuple(anchor for search in searches for anchor in search.anchors)
    points = [*(p for link in links for p in link.points), *(anchor.p for anchor in anchors)]
    if not points:
        return None
    found = Intervals(path.state, searches[0].structure, noise_of(path, points), path.parties, links, anchors)
    if not assembled(found).verification.valid:  # each part has passed by itself
        raise ArithmeticError(f"pyfwent found a proof that fails its own check: {found.verification.reason}")
    return found


def _report(path: Family, searches: list[Search], choice: Choice, clock: Clock) -> Robustness:
    spans = [sorted([search.start, search.frontier]) for search in searches if search.entangled]
    for search in searches:  # a proof of entanglement overrules a decomposition within a tolerance
        if search.separable and any(low <= search.limit <= high for low, high in spans):
            search.separable = None
    first, certificate = searches[0], _certificate(path, searches)
    intervals = () if certificate is None else certificate.intervals
    entangled, estimate = first.entangled, first.estimate
    separable = min((s.separable for s in searches if s.separable), key=lambda mark: mark.p, default=None)
    below = 0.0 if entangled is None else intervals[0].high
    gap = None if separable is None else separable.p - below
    if all(search.done for search in searches[:2]):
        blurred = gap is not None and first.separable is not None and gap > first.tol
        stop = "the input's rounding" if blurred else "tolerance" if separable else "end of the range"
    elif clock.expired or not first.next_prover:
        stop = str(Stop.of(clock)) if clock.expired else "no prover is left"
    else:
        stop = f"cost ({first.next_prover})"
    margin = 0.0 if entangled is None else entangled.certificate.margin(path.matrix(0))
    first_separable = next((i for i in intervals if i.verdict is Verdict.SEPARABLE), None)
    return Robustness(
        entangled_below=below,
        separable_from=None if separable is None else separable.p,
        proved=not path.pointwise and (first_separable is None or first_separable.proved),
        gap=gap,
        estimate=estimate,
        fidelity=None if estimate is None else fidelity(path.state, path(estimate)),
        intervals=intervals,
        reason=_reason(path, first.structure, intervals),
        stop=stop,
        noise=path.name,
        structure=first.structure,
        engine=first.projector.engine.name,
        seconds=clock.elapsed,
        warnings=tuple(repair_warnings(path.state, margin)),
        notes=(*notes_on(path.state), *choice.notes),
        symmetry=first.space.name or next((space.name for space in choice.spaces[::-1] if space.name), None),
        entangled_certificate=None if entangled is None else entangled.certificate,
        separable_certificate=None if separable is None else separable.certificate,
        certificate=certificate,
    )


def _reason(path: Family, structure: Structure, intervals: tuple[Interval, ...]) -> str:
    if not intervals:
        return f"Under {path.describe()} nothing is proved for any p."
    claims, first = [in_words(intervals, structure)], intervals[0]
    if first.proved and first.low == 0 and first.verdict is Verdict.SEPARABLE:
        claims.append(f"it needs no noise to be {structure.describe(separable=True)}")
    elif first.proved and (first.low, first.high, first.verdict) == (0, 1, Verdict.ENTANGLED):
        claims.append(f"this noise never makes it {structure.describe(separable=True)}")
    if path.pointwise:
        claims.append("only the points tried are proved, not those between them")
    return f"Under {path.describe()} the state is {'; '.join(claims)}."
