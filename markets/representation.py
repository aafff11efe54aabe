"""Aggregators in price rounds: the operator hears one answer for all their members."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from cosim.core.protocols import Answer, Mix, Responder, Signal, Trader
from cosim.markets.clearing import net_demand_kw


@runtime_checkable
class Representative(Protocol):
    """A trader that has members."""

    @property
    def answers_as_one(self) -> bool:
        """Whether it stands in the price rounds for them."""

    def has_member(self, name: str) -> bool:
        """Whether it represents the trader of this name."""


class Delegation:
    """Passes each signal on to members at any buses, and adds up their answers bus by bus."""

    divisible = True

    def __init__(self, members: Sequence[Responder]) -> None:
        self.members = members
        self.buses = tuple(sorted({bus for member in members for bus in member.buses}))

    def answer(self, signal: Signal) -> Answer:
        """Return the sum of the members' answers."""
        answers = [member.answer(signal) for member in self.members]
        by_bus = net_demand_kw(
            (member.buses, answer.demand_kw)
            for member, answer in zip(self.members, answers, strict=True)
        )
        demand_kw = np.array([by_bus[bus] for bus in self.buses])
        return Answer(answers[0].number, demand_kw, sum(answer.cost for answer in answers))

    def commit(self, mix: Mix) -> None:
        """Let every member mix its own plans in the same shares."""
        for member in self.members:
            member.commit(mix)


def representatives(traders: Sequence[Trader]) -> list[Representative]:
    """Return the traders that have members."""
    # Checking a protocol is slow, so it is done once for each class and not for each trader.
    samples = {type(trader): trader for trader in traders}
    kinds = {kind for kind, sample in samples.items() if isinstance(sample, Representative)}
    return [each for each in traders if type(each) in kinds and isinstance(each, Representative)]


def represented(private: Sequence[Trader], traders: Sequence[Trader]) -> list[Responder]:
    """Return `private` with one delegation in place of each aggregator's divisible members."""
    alone: list[Trader] = list(private)
    delegations: list[Responder] = []
    for aggregator in representatives(traders):
        members = [each for each in alone if each.divisible and aggregator.has_member(each.name)]
        if members and aggregator.answers_as_one:
            delegations.append(Delegation(members))
            names = {member.name for member in members}
            alone = [each for each in alone if each.name not in names]
    return [*alone, *delegations]
