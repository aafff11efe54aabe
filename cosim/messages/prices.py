"""What agents and operators say to each other. Neither side knows the other's classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cosim.core.arrays import Floats
from cosim.core.buses import Bus
from cosim.core.units import KWH_PER_MWH
from cosim.optimization.program import Program

Prices = Mapping[Bus, Floats]
"""Money per MWh, for each step of the window."""
Mix = Mapping[int, float]
"""Weights, summing to one, on a responder's answers of this window, by their number."""


def with_payments(cost: Floats, payments: ArrayLike) -> Floats:
    """Add payments to costs. Rounding is dropped, or an unlimited bidder would make much of it."""
    total: Floats = np.add(cost, payments)
    total[np.abs(total) <= 1e-13 * np.abs(cost)] = 0.0
    return total


def money_per_kw(prices: Prices, buses: Sequence[Bus], step_hours: float) -> Floats:
    """Return what drawing one kW costs in each step, as buses by steps."""
    return np.array([prices[bus] for bus in buses]) * (step_hours / KWH_PER_MWH)


@dataclass(frozen=True, eq=False)
class Signal:
    """An operator's question: what would you draw under these terms?"""

    prices: Prices | None
    """None asks for the inflexible behaviour: what the agent does when it ignores prices."""
    power_shares: tuple[float, ...] = (1.0,)
    """Limits on charging power, as shares of its rating. The first feasible one applies."""
    stiffness_per_mwh: float = 0.0
    """How much the price rises against a move of one's own full power away from `anchor`."""
    anchor: Mix | None = None
    """The earlier answers to stay close to."""
    break_ties: bool = False
    """Asks, of all the cheapest plans, for the one nearest to the inflexible behaviour."""
    keeps_decisions: bool = False
    """Asks for a plan with the on/off decisions of `anchor`. Such plans can be mixed."""


@dataclass(frozen=True, eq=False)
class Answer:
    """All that an operator learns of a private agent. Totals over identical copies."""

    number: int
    """Counts this responder's answers within the window, from 0."""
    demand_kw: Floats
    """Buses by steps. Supply is negative."""
    cost: float
    """The plan's own cost, without payments to the market."""
    mip_gap: float = 0.0
    """How much better an answer could be, where an integer search stopped short."""
    adjustable: bool = False
    """Whether the plan has on/off decisions, and can be varied while they are kept."""


@dataclass(frozen=True, eq=False)
class Offer:
    """A disclosed problem: a bid curve, or everything that the central planner is told."""

    program: Program
    buses: tuple[Bus, ...]
    demand_matrix: sparse.csr_array
    """With `demand_offset_kw`, maps one copy's plan to its demand, bus after bus."""
    demand_offset_kw: Floats
    count: float = 1

    @classmethod
    def fixed(
        cls, buses: tuple[Bus, ...], demand_kw: Floats, cost: float, count: float = 1
    ) -> Self:
        """Return an offer that leaves nothing to decide. The demand is as buses by steps."""
        none, matrix = np.zeros(0), sparse.csr_array((demand_kw.size, 0))
        return cls(Program.box(none, none, none, cost), buses, matrix, demand_kw.ravel(), count)

    def demand_kw(self, plan: Floats) -> Floats:
        """Return one copy's demand, as buses by steps."""
        demand: Floats = self.demand_matrix @ plan + self.demand_offset_kw
        return demand.reshape(len(self.buses), -1)

    def at_prices(self, prices: Prices, step_hours: float) -> Program:
        """Return one copy's problem with its payments to the market in the objective."""
        rates = money_per_kw(prices, self.buses, step_hours).ravel()
        matrix = self.demand_matrix
        # The product with the transpose, without the cost of making the transpose in every round.
        weights = matrix.data * np.repeat(rates, np.diff(matrix.indptr))
        payments = np.bincount(matrix.indices, weights, minlength=self.program.size)
        return replace(
            self.program,
            cost=with_payments(self.program.cost, payments),
            constant=self.program.constant + float(rates @ self.demand_offset_kw),
        )


class Responder(Protocol):
    """Anything that answers prices: one agent, or several as one."""

    @property
    def buses(self) -> tuple[Bus, ...]:
        """Where it draws or supplies."""

    @property
    def divisible(self) -> bool:
        """Whether a mix of its answers is itself a plan it can follow. On/off devices say no."""

    def answer(self, signal: Signal) -> Answer:
        """Solve the own problem under `signal`, and remember the plan."""

    def commit(self, mix: Mix) -> None:
        """Adopt a mix of the remembered plans."""


class Trader(Responder, Protocol):
    """An agent as an operator sees it."""

    @property
    def name(self) -> str:
        """Its name in tables, and its account in the ledger."""

    @property
    def count(self) -> float:
        """How many identical copies it stands for."""

    @property
    def sheds_load(self) -> bool:
        """Whether it stands for demand that goes unserved."""

    def bid(self) -> Offer | None:
        """Return its curve if it bids one, and None if it only answers signals."""

    def disclose(self) -> Offer:
        """Disclose its whole problem. Only mechanisms that assume full knowledge ask this."""

    def accept(self, plan: Floats) -> None:
        """Adopt the plan that was cleared for its bid or disclosed problem."""

    def committed(self) -> Answer:
        """Return the adopted plan's demand and cost."""

    def regret(self, prices: Prices) -> float:
        """Return what one copy would gain by leaving the adopted plan, solving afresh."""

    def committed_regret(self, prices: Prices) -> float:
        """Return the part of the regret that comes from its trades in the committed steps."""

    def preference(self) -> tuple[Floats, Floats] | None:
        """Return the plan that it prefers among equally cheap ones, and a weight on each variable.

        The plan is one for its disclosed problem. None means that it has no preference.
        """

    def idle_bid(self) -> Offer | None:
        """Return its bid with its stores held to their inflexible behaviour."""


def of_kind(protocol: Any, traders: Sequence[Trader]) -> list[Any]:
    """Return the traders that meet a protocol. That is slow to check, so it is done by class."""
    samples = {type(trader): trader for trader in traders}
    kinds = {kind for kind, sample in samples.items() if isinstance(sample, protocol)}
    return [trader for trader in traders if type(trader) in kinds]
