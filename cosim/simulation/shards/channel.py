"""The shards as the operator sees them: a trader for each batch, and one for all fixed demand."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.buses import Bus
from cosim.markets.common.clearing import net_demand_kw
from cosim.messages.batches import BatchResponder
from cosim.messages.prices import Answer, Mix, Offer, Prices, Signal
from cosim.simulation.shards.shard import BatchOutcome, Opening

Serve = Callable[[str, Mapping[int, tuple[Any, ...]]], dict[int, Any]]
"""Calls a method on the shards with these numbers, each with its own arguments."""


@dataclass(frozen=True, eq=False)
class StandIn(BatchResponder):
    """Trades for one batch of a shard, as if the members were copies of their mean."""

    channel: "ShardChannel"
    name: str
    count: float
    shard: int
    batch: int
    sheds_load = False

    def bid(self) -> None:
        """It only answers signals."""

    def committed(self) -> Answer:
        """Return the adopted plans' demand and cost."""
        return self.channel.outcomes()[self.shard][self.batch].committed

    def regret(self, prices: Prices) -> float:
        """Return the mean of its members' regrets over the whole window."""
        return self.channel.outcomes(prices)[self.shard][self.batch].total_regret / self.count

    committed_regret = regret


class FixedDemand:
    """Bids for all members that ignore prices."""

    name, count, divisible, sheds_load = "(fixed demand)", 1.0, True, False

    def __init__(self, demand_kw: Mapping[Bus, Floats], cost: float) -> None:
        self.buses = tuple(demand_kw)
        self._answer = Answer(-1, np.array(list(demand_kw.values())), cost)

    def bid(self) -> Offer:
        """Return a bid that leaves nothing to decide."""
        return Offer.fixed(self.buses, self._answer.demand_kw, self._answer.cost)

    def accept(self, plan: Floats) -> None:
        """There is only one plan."""

    def committed(self) -> Answer:
        """Return its demand and cost."""
        return self._answer

    def regret(self, prices: Prices) -> float:
        """Those who ignore prices regret nothing."""
        return 0.0

    committed_regret = regret


class ShardChannel:
    """One clearing's messages between the operator and all shards."""

    def __init__(self, serve: Serve, openings: Sequence[Opening]) -> None:
        self._serve = serve
        self.traders: list[StandIn | FixedDemand] = [
            StandIn(
                self, label.buses, label.divisible, label.first_name, label.copies, shard, batch
            )
            for shard, opening in enumerate(openings)
            for batch, label in enumerate(opening.batches)
        ]
        parts = ((list(each.fixed_kw), np.array([*each.fixed_kw.values()])) for each in openings)
        if fixed_kw := net_demand_kw(parts):
            self.traders.append(FixedDemand(fixed_kw, sum(each.fixed_cost for each in openings)))
        self._mixes: list[list[Mix]] = [[{} for _ in each.batches] for each in openings]
        self._prices: Prices | None = None
        self._outcomes: dict[int, list[BatchOutcome]] | None = None

    def ask(
        self, questions: Sequence[tuple[BatchResponder, Sequence[Signal]]]
    ) -> list[list[Answer]]:
        """Return each batch's summed answers to its signals."""
        asked = cast(Sequence[tuple[StandIn, Sequence[Signal]]], questions)
        by_shard: dict[int, dict[int, Sequence[Signal]]] = defaultdict(dict)
        for to, signals in (each for each in asked if each[1]):
            by_shard[to.shard][to.batch] = signals
        replies = self._serve("answers", {shard: (own,) for shard, own in by_shard.items()})
        return [replies[to.shard][to.batch] if signals else [] for to, signals in asked]

    def commit(self, mixes: Sequence[tuple[BatchResponder, Mix]], prices: Prices | None) -> None:
        """Note the mixes. They may come one at a time, so the shards get them only when needed."""
        for to, mix in cast(Sequence[tuple[StandIn, Mix]], mixes):
            self._mixes[to.shard][to.batch] = dict(mix)
        self._prices, self._outcomes = prices or self._prices, None

    def outcomes(self, prices: Prices | None = None) -> dict[int, list[BatchOutcome]]:
        """Return each shard's outcomes, with the regrets at `prices` if those are given."""
        if prices is not None and prices is not self._prices:
            self._prices, self._outcomes = prices, None
        if self._outcomes is None:
            arguments = {at: (list(own), self._prices) for at, own in enumerate(self._mixes)}
            self._outcomes = self._serve("conclude", arguments)
        return self._outcomes
