"""Many responders answering as one, which keeps the operator's problem small."""

from collections import defaultdict
from collections.abc import Sequence
from math import ceil

import numpy as np

from cosim.core.protocols import Answer, Bus, Mix, Responder, Signal


class Group:
    """Passes each signal on to its members and adds up their answers."""

    divisible = True

    def __init__(self, members: Sequence[Responder]) -> None:
        """The members share their buses, are divisible, and answer nobody else in this window."""
        self.members = members
        self.buses = members[0].buses

    def answer(self, signal: Signal) -> Answer:
        """Return the sum of the members' answers."""
        answers = [member.answer(signal) for member in self.members]
        demand_kw = np.sum([answer.demand_kw for answer in answers], axis=0)
        return Answer(answers[0].number, demand_kw, sum(answer.cost for answer in answers))

    def commit(self, mix: Mix) -> None:
        """Let every member mix its own plans in the same shares."""
        for member in self.members:
            member.commit(mix)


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
