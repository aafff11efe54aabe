"""Several responders answering as one, and how messages reach those within."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import ceil
from typing import TypeVar

import numpy as np

from cosim.core.crowds import Crowd, Venue
from cosim.core.protocols import Answer, Bus, Mix, Prices, Responder, Signal

_Message = TypeVar("_Message")


class Group:
    """Passes each signal on to its members, and adds up their answers bus by bus."""

    divisible = True

    def __init__(self, members: Sequence[Responder]) -> None:
        """The members are divisible, and answer nobody else in this window."""
        self.members = members
        self.buses = tuple(sorted({bus for member in members for bus in member.buses}))
        self._rows = [self.buses.index(bus) for member in members for bus in member.buses]

    def answer(self, signal: Signal) -> Answer:
        """Return the sum of the members' answers."""
        return ask_all([(self, [signal])])[0][0]

    def commit(self, mix: Mix) -> None:
        """Let every member mix its own plans in the same shares."""
        commit_all([(self, mix)])

    def summed(self, answers: Sequence[Answer]) -> Answer:
        """Add up one answer from each member."""
        parts_kw = np.concatenate([answer.demand_kw for answer in answers])
        demand_kw = np.zeros((len(self.buses), parts_kw.shape[1]))
        np.add.at(demand_kw, self._rows, parts_kw)
        return Answer(answers[0].number, demand_kw, sum(answer.cost for answer in answers))


def grouped(responders: Sequence[Responder], most: int) -> list[Responder]:
    """Return about `most` responders or fewer. On/off responders stay on their own."""
    size = ceil(len(responders) / most)
    if size <= 1:
        return list(responders)
    alike: dict[tuple[Bus, ...], list[Responder]] = defaultdict(list)
    for responder in responders:
        if responder.divisible:
            alike[responder.buses].append(responder)
    groups = [
        Group(members[start : start + size])
        for members in alike.values()
        for start in range(0, len(members), size)
    ]
    return [*groups, *(responder for responder in responders if not responder.divisible)]


def ask_all(questions: Sequence[tuple[Responder, Sequence[Signal]]]) -> list[list[Answer]]:
    """Send each responder its signals. All crowds of a venue are asked in one go."""
    heard: dict[Responder, list[Answer]] = {}
    for venue, asked in _by_venue(questions).items():
        heard.update(zip((crowd for crowd, _ in asked), venue.ask(asked), strict=True))

    def answers(responder: Responder, signals: Sequence[Signal]) -> list[Answer]:
        if isinstance(responder, Group):
            by_member = [answers(member, signals) for member in responder.members]
            return [responder.summed(each) for each in zip(*by_member, strict=True)]
        if isinstance(responder, Crowd):
            return heard[responder]
        return [responder.answer(signal) for signal in signals]

    return [answers(responder, signals) for responder, signals in questions]


def commit_all(mixes: Sequence[tuple[Responder, Mix]], prices: Prices | None = None) -> None:
    """Let each responder adopt its mix. Told the final prices, crowds prepare their proof too."""
    for venue, crowds in _by_venue(mixes).items():
        venue.commit(crowds, prices)
    for responder, mix in _within(mixes):
        if not isinstance(responder, Crowd):
            responder.commit(mix)


def _within(messages: Sequence[tuple[Responder, _Message]]) -> Iterator[tuple[Responder, _Message]]:
    for responder, message in messages:
        if isinstance(responder, Group):
            yield from _within([(member, message) for member in responder.members])
        else:
            yield responder, message


def _by_venue(
    messages: Sequence[tuple[Responder, _Message]],
) -> dict[Venue, list[tuple[Crowd, _Message]]]:
    by_venue = defaultdict(list)
    for responder, message in _within(messages):
        if isinstance(responder, Crowd):
            by_venue[responder.venue].append((responder, message))
    return by_venue
