"""The choice of a witness, and of the bets on it. Nothing here sees a test shot."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyfwent.certificates.witness import Witness
from pyfwent.clock import Clock
from pyfwent.jobs.certify import certify
from pyfwent.lab import candidates
from pyfwent.lab.betting import Game
from pyfwent.lab.design import Design, terms_of
from pyfwent.lab.estimate import estimates
from pyfwent.provers import spectral
from pyfwent.provers.sealing import checked
from pyfwent.solver.contract import Stop
from pyfwent.solver.projection import Projector
from pyfwent.state import State
from pyfwent.tensor import Array

AMPLE = 100  # a forecast of log(1/p) past which a better witness is not worth the time
FINALISTS = 3
MOST_CUTS = 32
ENGINE_DIMENSION = 32


@dataclass(frozen=True, eq=False)
class Choice:
    """A witness, its game, and the forecast of log(1/p)."""

    witness: Witness
    game: Game
    growth: float


def choose(design: Design, table: Array, shots: Array, projector: Projector, clock: Clock) -> Choice | None:
    """The checked witness that the training `table` expects to be most significant on `shots` more."""
    structure, pooled = projector.structure, design.pooled(shots)
    guesses = estimates(design, table)

    def noise_ratio(witness: Witness) -> float:
        return witness.value / math.sqrt(
            np.sum((terms_of(witness.operator, design.dims) ** 2 / pooled).flat[1:])
        )

    def rated(witnesses: Iterator[Witness], guess: State, forecast: Array) -> Iterator[Choice]:
        negative = (w for w in (replace(w, state=guess) for w in witnesses) if w.value < 0)
        for witness in heapq.nsmallest(FINALISTS, negative, key=noise_ratio):
            if (
                game := Game.of(terms_of(witness.operator, design.dims), design, shots, forecast)
            ) is not None:
                yield Choice(witness, game, game.outlook(game.best, forecast)[0])

    for number, guess in enumerate(guesses):
        clock.show("choosing a witness")
        forecast = design.probabilities(guess.matrix)
        quick = [candidates.of_pair(guess, structure)]
        quick += [
            itertools.islice(spectral.candidates(g, structure, clock), MOST_CUTS) for g in guesses[number:]
        ]
        choices = list(rated(itertools.chain(*quick), guess, forecast))
        # For one partition, no decomposable witness is negative unless an eigenvector's is.
        if (choices or len(structure.partitions) > 1) and all(choice.growth < AMPLE for choice in choices):
            choices += rated(candidates.steadiest(guess, structure, pooled, clock), guess, forecast)
        if not choices and guess is guesses[-1]:
            choices += rated(_beyond_transposes(guess, int(shots.min()), projector, clock), guess, forecast)
        for choice in sorted(choices, key=lambda choice: -choice.growth):
            if checked(choice.witness):
                return choice
    return None


def _beyond_transposes(state: State, shots: int, projector: Projector, clock: Clock) -> Iterator[Witness]:
    """Bound entanglement, if the engine puts the state further from the separable ones than shots resolve."""
    structure = projector.structure
    if not 4 < structure.dimension <= ENGINE_DIMENSION or clock.expired:
        return
    resolution = 2 / math.sqrt(shots * structure.dimension)
    found = projector(state.matrix, clock.portion(0.3), tolerance=resolution, ratio=0.2)
    if found.stop is Stop.RATIO and found.distance > resolution:
        certificate = certify(
            state,
            k=structure.k,
            partition=structure.fixed,
            engine=projector.engine.name,
            seed=projector.seed,
            time_limit=min(clock.remaining, 60),
            progress=False,
        ).certificate
        if isinstance(certificate, Witness):
            yield certificate
