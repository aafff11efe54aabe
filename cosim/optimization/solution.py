"""What a solver returns."""

from dataclasses import dataclass
from typing import Any

from cosim.core.arrays import Floats
from cosim.core.errors import InfeasibleError


class NoSolutionError(InfeasibleError):
    """A solver proved a program infeasible. Callers turn this into the user's terms."""


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimal plan, or for an integer program the best that was found."""

    plan: Floats
    objective: float
    duals: Floats | None = None
    """By how much the objective rises per unit that a row's bound rises. None with integers."""
    doubt: float = 0.0
    """The objective less the best proven bound."""
    basis: Any = None
    """The simplex basis, from which a similar program starts."""


@dataclass(frozen=True)
class SearchLimits:
    """When an integer search may stop."""

    gap: float = 1e-7
    seconds: float = 300.0
