"""A verdict by the methods of `wide.py`: a state is entangled if its white-noise threshold is above zero."""

from dataclasses import replace

from pyfwent.certificates.decomposition import Decomposition
from pyfwent.certificates.witness import Witness
from pyfwent.model.noise import family
from pyfwent.model.state import State
from pyfwent.provers.sealing import checked
from pyfwent.provers.threshold import Search
from pyfwent.provers.wide import close_in
from pyfwent.solver.projection import Projector
from pyfwent.support.clock import Clock

RESOLUTION = 1e-4  # in p; a threshold below it is left to the other provers


def along_white_noise(state: State, projector: Projector, clock: Clock) -> Witness | Decomposition | None:
    """A checked certificate for `state` itself, or None."""
    search = Search(family(state, "white", None), replace(projector), 0.0, 1.0, RESOLUTION)
    close_in(search, clock, sign_only=True)
    if search.entangled is not None:
        return checked(replace(search.entangled.certificate, state=state))
    if search.separable is not None and search.limit == 0:
        return checked(replace(search.separable.certificate, state=state))
    return None
