"""What a clearing leaves behind: prices, the record of its rounds, and its proof."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.protocols import Bus, Prices, Trader, money_per_kw

DAY_AHEAD, BALANCING = "day_ahead", "balancing"
# A cost near zero, as when sales offset purchases, would make any relative gap look large.
_SMALLEST_BASE_MONEY, _SMALLEST_BASE_OF_TURNOVER = 0.01, 1e-3


@dataclass(frozen=True)
class Round:
    """Where the search stood after one exchange of signals and answers."""

    upper_bound: float
    """The cost of the best schedule so far that balances; infinite while there is none."""
    lower_bound: float
    """A cost that no schedule can beat."""
    gap: float
    imbalance_kw: float
    """The largest imbalance that the operator could not yet remove."""
    signals: int = 1
    """How many signals each responder answered."""


@dataclass(frozen=True)
class Proof:
    """How far a clearing is from an equilibrium, over its whole window."""

    gap: float
    """The cost's relative distance from a valid lower bound."""
    max_regret: float
    """The most that one participant would gain by deviating, in money."""
    balance_residual_kw: float


@dataclass(frozen=True)
class Clearing:
    """The outcome of one window. The participants hold their own committed plans."""

    prices: Mapping[str, Prices]
    """Prices by market. Energy is settled at those of the first."""
    proof: Proof
    rounds: Sequence[Round] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables for the results, by name."""
    totals: Mapping[str, float] = field(default_factory=dict)
    """Further figures for the summary, which adds them up over the days."""
    cost: float = 0.0
    """What the mechanism has paid to the outside, beyond the participants' own costs."""


def relative_gap(upper_bound: float, lower_bound: float, turnover: float) -> float:
    """Return the distance between the bounds as a share of the cost."""
    if not np.isfinite(upper_bound - lower_bound):
        return np.inf
    base = max(abs(upper_bound), _SMALLEST_BASE_OF_TURNOVER * turnover, _SMALLEST_BASE_MONEY)
    return max(upper_bound - lower_bound, 0.0) / base


def net_demand_kw(flows: Iterable[tuple[Sequence[Bus], Floats]]) -> dict[Bus, Floats]:
    """Add up demands, each given as buses by steps."""
    total: dict[Bus, Floats] = {}
    for buses, demand_kw in flows:
        for bus, row in zip(buses, demand_kw, strict=True):
            total[bus] = total.get(bus, 0.0) + row
    return total


def prove(traders: Sequence[Trader], prices: Prices, window: Window) -> Proof:
    """Check committed plans against `prices`, trusting nothing that the mechanism worked out.

    Each participant solves its problem again. The sum of those optima is the Lagrangian dual
    value, which no balanced schedule can beat.
    """
    cost = lower_bound = turnover = max_regret = 0.0
    flows = []
    for trader in traders:
        plan, regret = trader.committed(), trader.regret(prices)
        payments = money_per_kw(prices, trader.buses, window.step_hours) * plan.demand_kw
        cost += plan.cost
        lower_bound += plan.cost + payments.sum() - trader.count * regret
        turnover += np.abs(payments).sum() / 2
        max_regret = max(max_regret, regret)
        flows.append((trader.buses, plan.demand_kw))
    residual_kw = max(np.abs(row).max() for row in net_demand_kw(flows).values())
    return Proof(float(relative_gap(cost, lower_bound, turnover)), max_regret, float(residual_kw))
