"""Aggregators in price rounds: the operator hears one answer for all their members."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from cosim.core.protocols import Responder, Trader
from cosim.markets.groups import Group


@runtime_checkable
class Representative(Protocol):
    """A trader that has members."""

    @property
    def answers_as_one(self) -> bool:
        """Whether it stands in the price rounds for them."""

    def has_member(self, name: str) -> bool:
        """Whether it represents the trader of this name."""


def representatives(traders: Sequence[Trader]) -> list[Representative]:
    """Return the traders that have members."""
    # Checking a protocol is slow, so it is done once for each class and not for each trader.
    samples = {type(trader): trader for trader in traders}
    kinds = {kind for kind, sample in samples.items() if isinstance(sample, Representative)}
    return [each for each in traders if type(each) in kinds and isinstance(each, Representative)]


def represented(private: Sequence[Trader], traders: Sequence[Trader]) -> list[Responder]:
    """Return `private` with one group in place of each aggregator's divisible members."""
    alone: list[Trader] = list(private)
    delegations: list[Responder] = []
    for aggregator in representatives(traders):
        members = [each for each in alone if each.divisible and aggregator.has_member(each.name)]
        if members and aggregator.answers_as_one:
            delegations.append(Group(members))
            names = {member.name for member in members}
            alone = [each for each in alone if each.name not in names]
    return [*alone, *delegations]
