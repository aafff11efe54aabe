"""Put similar agents into batches, which answer the operator as one."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from cosim.agents.participant import Participant
from cosim.agents.solving.batch import AgentBatch, appraise
from cosim.agents.solving.infeasibility import explain_infeasibility
from cosim.agents.solving.responses import NoPlanError
from cosim.core.arrays import Floats, Integers
from cosim.messages.batches import BatchResponder
from cosim.messages.prices import Answer, Mix, Prices, Responder, Signal

_SAMPLE, _TRAITS = 200, 8


class Resident(Protocol):
    """A batch or a shard. It does the same for the same calls, wherever it is."""

    @property
    def size(self) -> int:
        """How many agents it holds."""


class Call(NamedTuple):
    """A method to call on a resident."""

    resident: Resident
    method: str
    arguments: tuple[Any, ...]
    afresh: bool = False
    """Whether this call and the later ones come out the same without the earlier ones."""


class Executor:
    """Keeps residents and calls them. This one does so in the present process."""

    def serve(self, calls: Sequence[Call]) -> list[Any]:
        """Return what each call returns. No two are for the same resident."""
        return [getattr(call.resident, call.method)(*call.arguments) for call in calls]

    def release(self) -> None:
        """Forget all residents."""

    def processes(self) -> int:
        """Return how many processes serve the calls."""
        return 1

    def another(self, files: Mapping[Path, str]) -> "Executor | None":
        """Return one like it for other residents, if it can read files with these digests."""
        return Executor()


class Batching:
    """One window's batches."""

    def __init__(self, host: Executor) -> None:
        self._host = host
        self._batches: dict[BatchResponder, AgentBatch] = {}
        self._members: dict[BatchResponder, list[Participant]] = {}

    def gather(self, responders: Sequence[Responder], size: int) -> list[Responder]:
        """Return `responders`, with batches of up to `size` in place of the plain agents.

        A subclass may answer in its own way, so it stays as it is. One with on/off devices is a
        batch of one, since the operator has to choose among its own answers.
        """
        joining: list[Participant] = []
        others: list[Responder] = []
        for each in responders:
            if type(each) is Participant and each.responsive:
                joining.append(each)
            else:
                others.append(each)
        return [*map(self._responder, in_batches(joining, size)), *others]

    def ask(
        self, questions: Sequence[tuple[BatchResponder, Sequence[Signal]]]
    ) -> list[list[Answer]]:
        """Return each batch's summed answers to its signals."""
        return self._serve("answers", [(batched, (signals,)) for batched, signals in questions])

    def commit(self, mixes: Sequence[tuple[BatchResponder, Mix]], prices: Prices | None) -> None:
        """Let each batch's members adopt its mix, and work out their regret at `prices`."""
        replies = self._serve("conclude", [(batched, (mix, prices)) for batched, mix in mixes])
        for (batched, _), (plans, regrets) in zip(mixes, replies, strict=True):
            appraisals = appraise(self._batches[batched], plans, regrets, prices)
            for member, appraisal in zip(self._members[batched], appraisals, strict=True):
                member.plan, member.compiled.appraisal = appraisal.plan, appraisal

    def close(self) -> None:
        """Free the batches' plans and bases, here and on any workers."""
        self._batches, self._members = {}, {}
        self._host.release()

    def _responder(self, members: list[Participant]) -> BatchResponder:
        batched = BatchResponder(self, members[0].buses, members[0].divisible)
        self._batches[batched] = AgentBatch([member.compiled for member in members])
        self._members[batched] = members
        return batched

    def _serve(
        self, method: str, calls: Sequence[tuple[BatchResponder, tuple[Any, ...]]]
    ) -> list[Any]:
        try:
            return self._host.serve([Call(self._batches[to], method, what) for to, what in calls])
        except NoPlanError as error:
            members = (member for members in self._members.values() for member in members)
            failed = next(member for member in members if member.name == error.args[0])
            raise explain_infeasibility(failed.compiled) from None


def in_batches(agents: Sequence[Participant], size: int) -> list[list[Participant]]:
    """Return prepared agents in groups of up to `size`, each of one shape and at the same buses."""
    alike: dict[Hashable, list[Participant]] = defaultdict(list)
    for each in agents:
        alike[each.compiled.template, each.buses].append(each)
    return [
        [members[at] for at in places]
        for members in alike.values()
        for places in similar_groups(
            [each.compiled.numbers for each in members], size if members[0].divisible else 1
        )
    ]


def similar_groups(numbers: Sequence[Floats], size: int) -> list[Integers]:
    """Return the agents' places in groups of up to `size`, given each one's numbers."""
    everyone = np.arange(len(numbers))
    if size == 1 or len(numbers) <= size:
        return np.split(everyone, range(size, len(numbers), size))
    return _halved(_traits(np.nan_to_num(numbers, posinf=0, neginf=0)), everyone, size)


def _traits(numbers: Floats) -> Floats:
    """Return the first principal components of the standardised numbers, and a column of zeros."""
    spread = numbers.std(axis=0)
    varies = spread > 1e-9 * np.abs(numbers).max(axis=0)
    standard = (numbers - numbers.mean(axis=0))[:, varies] / spread[varies]
    _, _, axes = np.linalg.svd(standard[:: ceil(len(numbers) / _SAMPLE)], full_matrices=False)
    return np.column_stack([standard @ axes[:_TRAITS].T, np.zeros(len(numbers))])


def _halved(traits: Floats, places: Integers, size: int) -> list[Integers]:
    if places.size <= size:
        return [places]
    widest = traits[places].var(axis=0).argmax()
    ordered = places[np.argsort(traits[places, widest], kind="stable")]
    halves = np.split(ordered, [ceil(places.size / size) // 2 * size])
    return [group for half in halves for group in _halved(traits, half, size)]
