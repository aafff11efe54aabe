"""Aggregators in price rounds: the operator hears one answer for all their members."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from cosim.core.protocols import Responder, Trader, of_kind
from cosim.markets.groups import Group


@runtime_checkable
class Representative(Protocol):
    """A trader that has members."""

    @property
    def answers_as_one(self) -> bool:
        """Whether it stands in the price rounds for them."""

    def has_member(self, name: str) -> bool:
        """Whether it represents the trader of this name."""


def represented(private: Sequence[Trader], traders: Sequence[Trader]) -> list[Responder]:
    """Return `private` with one group in place of each aggregator's divisible members."""
    alone: list[Trader] = list(private)
    delegations: list[Responder] = []
    for aggregator in of_kind(Representative, traders):
        members = [each for each in alone if each.divisible and aggregator.has_member(each.name)]
        if members and aggregator.answers_as_one:
            delegations.append(Group(members))
            names = {member.name for member in members}
            alone = [each for each in alone if each.name not in names]
    return [*alone, *delegations]
