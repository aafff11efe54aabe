"""Gather plain participants into cohorts, and stand between those and the operator."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from cosim.agents.appraisal import appraise
from cosim.agents.cohort import Cohort
from cosim.agents.infeasibility import explain_infeasibility
from cosim.agents.likeness import similar_groups
from cosim.agents.participant import Participant
from cosim.agents.responses import NoPlanError
from cosim.core.crowds import Crowd
from cosim.core.protocols import Answer, Mix, Prices, Responder, Signal


class Call(NamedTuple):
    """A method to call on a cohort."""

    cohort: Cohort
    method: str
    arguments: tuple[Any, ...]


class Host:
    """Keeps cohorts and calls them. This one does so in the present process."""

    def serve(self, calls: Sequence[Call]) -> list[Any]:
        """Return what each call returns. No two are for the same cohort."""
        return [getattr(call.cohort, call.method)(*call.arguments) for call in calls]

    def release(self) -> None:
        """Forget the window's cohorts."""


class Gathering:
    """One window's crowds."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._cohorts: dict[Crowd, Cohort] = {}
        self._members: dict[Crowd, list[Participant]] = {}

    def gather(self, responders: Sequence[Responder], size: int) -> list[Responder]:
        """Return `responders`, with crowds of up to `size` in place of the plain participants.

        A subclass may answer in its own way, so it stays as it is. One with on/off devices is a
        crowd of one, since the operator has to choose among its own answers.
        """
        alike: dict[Hashable, list[Participant]] = defaultdict(list)
        others: list[Responder] = []
        for each in responders:
            if type(each) is Participant and each.spec.flexible:
                alike[each.compiled.template, each.buses].append(each)
            else:
                others.append(each)
        crowds = []
        for members in alike.values():
            numbers = [member.compiled.numbers for member in members]
            for places in similar_groups(numbers, size if members[0].divisible else 1):
                crowds.append(self._crowd([members[at] for at in places]))
        return [*crowds, *others]

    def ask(self, questions: Sequence[tuple[Crowd, Sequence[Signal]]]) -> list[list[Answer]]:
        """Return each crowd's summed answers to its signals."""
        return self._serve("answers", [(crowd, (signals,)) for crowd, signals in questions])

    def commit(self, mixes: Sequence[tuple[Crowd, Mix]], prices: Prices | None) -> None:
        """Let each crowd's members adopt its mix, and work out their regret at `prices`."""
        replies = self._serve("conclude", [(crowd, (mix, prices)) for crowd, mix in mixes])
        for (crowd, _), (plans, regrets) in zip(mixes, replies, strict=True):
            appraisals = appraise(self._cohorts[crowd], plans, regrets, prices)
            for member, appraisal in zip(self._members[crowd], appraisals, strict=True):
                member.plan, member.compiled.appraisal = appraisal.plan, appraisal

    def close(self) -> None:
        """Free the cohorts' plans and bases, here and on any workers."""
        self._cohorts, self._members = {}, {}
        self._host.release()

    def _crowd(self, members: list[Participant]) -> Crowd:
        crowd = Crowd(self, members[0].buses, members[0].divisible)
        self._cohorts[crowd] = Cohort([member.compiled for member in members])
        self._members[crowd] = members
        return crowd

    def _serve(self, method: str, calls: Sequence[tuple[Crowd, tuple[Any, ...]]]) -> list[Any]:
        try:
            return self._host.serve([Call(self._cohorts[to], method, what) for to, what in calls])
        except NoPlanError as error:
            members = (member for members in self._members.values() for member in members)
            failed = next(member for member in members if member.name == error.args[0])
            raise explain_infeasibility(failed.compiled) from None
