"""How far a direction can be lowered and stay a witness, as far as a tree of polytopes can show in time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyfwent.certificates.polytopes import MAX_LEAVES
from pyfwent.certificates.witness import Witness
from pyfwent.model.state import State
from pyfwent.model.structure import Structure
from pyfwent.model.tensor import Array, hermitian_part
from pyfwent.provers.polytopes.tree import Tree, seconds_per_leaf
from pyfwent.support.clock import Clock

QUBITS = range(3, 8)  # past seven, no tree in reach does better than a partial transpose
MOST_LEAVES = 3e8  # a check of about twenty seconds; only a tree that closes a bracket may be larger
OVERHEAD = 1.2  # of growing a tree and checking it, over bare passes through its leaves
USUAL_PACE = 5e-8  # seconds for a leaf
HALVINGS, LOOKING = 7, 0.1  # the steps of a bisection, and its share of the time
WORTH = 0.2  # of the way, the least that repays a tree


def suits(structure: Structure) -> bool:
    """Whether the question is the full separability of a few qubits."""
    qubits = len(structure.dims)
    whole = set(structure.dims) == {2} and qubits in QUBITS and structure.count == 1
    return whole and len(structure.partitions[0]) == qubits


@dataclass(frozen=True, eq=False)
class Plan:
    """A would-be witness, with the `leaves` of its tree and the `work` of growing and checking it, in leaves.

    Both are infinite if it seems to be no witness.
    """

    operator: Array
    structure: Structure
    seed: int
    leaves: float
    work: float

    @classmethod
    def of(cls, direction: Array, level: float, structure: Structure, seed: int, clock: Clock) -> "Plan":
        """For `direction` − `level`·I."""
        operator = hermitian_part(direction - level * np.eye(len(direction)))
        operator /= np.linalg.norm(operator)
        leaves, tried = Tree(operator, seed).forecast(clock)
        return cls(operator, structure, seed, leaves, OVERHEAD * (tried + leaves))

    @property
    def usual_seconds(self) -> float:
        """For the choices that must not depend on the machine."""
        return USUAL_PACE * self.work

    def fits(self, clock: Clock) -> bool:
        return 2 * self.leaves < MAX_LEAVES and self.work * seconds_per_leaf() <= clock.remaining

    def __str__(self) -> str:
        return "the tree of polytopes"

    def witness(self, state: State, clock: Clock) -> Witness | None:
        """Unchecked."""
        clock.show(str(self))
        bound = Tree(self.operator, self.seed).bound(clock.portion(0.8))
        return None if bound is None else Witness(state, self.structure, self.operator, (bound,))


def furthest(plan_at: Callable[[float], Plan], near: float, far: float, clock: Clock) -> Plan | None:
    """The plan nearest to `far` that fits in the time, by bisection. At `near` it would be of no use."""
    best, near = None, near + WORTH * (far - near)
    looking, growing = clock.portion(LOOKING), clock.portion(1 - LOOKING)
    for _ in range(HALVINGS):
        if looking.expired:
            break
        plan = plan_at(middle := (near + far) / 2)
        if plan.leaves <= MOST_LEAVES and plan.fits(growing):
            best, near = plan, middle
        else:
            far = middle
    return best
