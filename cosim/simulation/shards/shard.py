"""One shard, from drawing its members to their rows in the results. It may live on a worker."""

import gc
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from cosim.agents.lost_load import SharedShortage, asked_kw, consumers_by_bus, range_kw
from cosim.agents.participant import Participant
from cosim.agents.solving.batch import AgentBatch, appraise
from cosim.agents.solving.infeasibility import explain_infeasibility
from cosim.agents.solving.problem import Appraisal
from cosim.agents.solving.responses import NoPlanError
from cosim.core.arrays import Floats, Integers
from cosim.core.buses import Bus
from cosim.core.clock import Window
from cosim.core.spool import Spool
from cosim.markets.common.clearing import net_demand_kw
from cosim.messages.prices import Answer, Mix, Prices, Signal
from cosim.simulation.batching import in_batches
from cosim.simulation.shards.members import Members, MemberSource
from cosim.simulation.shards.records import ShardRecord, shard_record

_spools: WeakValueDictionary[str, Spool] = WeakValueDictionary()
"""A process's shards share one, since a file for each could pass the limit on open files."""


class ShardTerms(NamedTuple):
    """What a shard is told at the start of a clearing."""

    window: Window
    day: int
    gives_way: bool
    batch_size: int
    saves_memory: bool
    """Whether it holds only its batches during the rounds, and draws its members again after."""


class BatchLabel(NamedTuple):
    """What the operator knows of a batch before it has answered."""

    first_name: str
    copies: float
    buses: tuple[Bus, ...]
    divisible: bool


class Opening(NamedTuple):
    """What a shard brings to the market."""

    batches: list[BatchLabel]
    fixed_kw: dict[Bus, Floats]
    """The demand of the members that ignore prices."""
    fixed_cost: float
    ranges_kw: dict[Bus, Floats]
    """Where load may be shed: the members' fixed demand, and the most that they can draw."""


class BatchOutcome(NamedTuple):
    """What a batch's members have adopted, and what they would gain by leaving it."""

    committed: Answer
    total_regret: float
    largest_regret: float
    """That of one copy of the member `agent`, over the whole window."""
    agent: str


@dataclass
class _Holdings:
    """What a shard holds from `open` to `deliver`. Places are those among its participants."""

    terms: ShardTerms
    states: str | None
    batches: list[AgentBatch]
    places: list[Integers]
    fixed_plans: dict[int, Floats]
    consuming: list[list[Bus]] = field(default_factory=list)
    """Where load may be shed: the buses at which each batch's members consume."""
    asked_kw: dict[Bus, Floats] = field(default_factory=dict)
    """There, what the members that ignore prices ask for."""
    mixes: Sequence[Mix] = ()


class Shard:
    """Carries nothing over from one clearing to the next, so `open` is all that a copy needs."""

    _clearing: _Holdings

    def __init__(self, source: MemberSource, rows: Integers) -> None:
        self._source, self._rows = source, rows
        self._members: Members | None = None
        self._first_states: dict[str, Any] = {}

    @property
    def size(self) -> int:
        """The number of its members."""
        return self._rows.size

    def open(self, terms: ShardTerms, states: str | None) -> Opening:
        """Set up the members' problems from `states`, the JSON that the last window returned."""
        vars(self).pop("_clearing", None)
        agents = self._prepared(terms, states)
        groups = in_batches([each for each in agents if each.responsive], terms.batch_size)
        place_of = {agent: place for place, agent in enumerate(agents)}
        spool = _shared_spool() if terms.saves_memory else None
        fixed = [each for each in agents if not each.responsive]
        for each in fixed:
            each.accept(np.zeros(0))
        self._clearing = _Holdings(
            *(terms, states),
            [AgentBatch([each.compiled for each in group], spool) for group in groups],
            [np.array([place_of[each] for each in group]) for group in groups],
            {place_of[each]: each.plan for each in fixed if each.plan is not None},
        )
        labels = [
            BatchLabel(own[0].name, sum(each.count for each in own), own[0].buses, own[0].divisible)
            for own in groups
        ]
        answers = [(each.buses, each.committed()) for each in fixed]
        fixed_kw = net_demand_kw((buses, answer.demand_kw) for buses, answer in answers)
        ranges_kw = self._open_to_shedding(agents, groups) if self._source.sheds_load else {}
        opening = Opening(labels, fixed_kw, sum(each.cost for _, each in answers), ranges_kw)
        del agents, groups, place_of, fixed
        self._save_memory(terms)
        return opening

    def answers(self, signals: Mapping[int, Sequence[Signal]]) -> dict[int, list[Answer]]:
        """Return the summed answers of the batches with these numbers."""
        with self._explaining():
            return {at: self._clearing.batches[at].answers(own) for at, own in signals.items()}

    def conclude(self, mixes: Sequence[Mix], prices: Prices | None) -> list[BatchOutcome]:
        """Let each batch adopt its mix. Without `prices`, regrets are not worked out."""
        self._clearing.mixes, outcomes = mixes, []
        for batch, mix in zip(self._clearing.batches, mixes, strict=True):
            with self._explaining():
                plans, regrets = batch.conclude(mix, prices)
            regrets = np.zeros(batch.size) if regrets is None else regrets
            worst, total = int(regrets.argmax()), float((batch.counts * regrets).sum())
            outcomes.append(
                BatchOutcome(batch.summed(plans), total, float(regrets[worst]), batch.names[worst])
            )
        return outcomes

    def asked_kw(self) -> dict[Bus, Floats]:
        """Return what its consumers ask for by their adopted plans, for sharing a shortage."""
        clearing = self._clearing
        total_kw = dict(clearing.asked_kw)
        for batch, mix, buses in zip(
            clearing.batches, clearing.mixes, clearing.consuming, strict=True
        ):
            appraisals = _appraised(batch, mix)
            for count, each in zip(batch.counts, appraisals, strict=True):
                for bus in buses:
                    own_kw = asked_kw(count * each.demand_kw, batch.buses, bus)
                    total_kw[bus] = total_kw.get(bus, 0.0) + own_kw
        return total_kw

    def deliver(self, prices: Prices, shortages: Sequence[SharedShortage]) -> ShardRecord | None:
        """Carry out, settle and record the adopted plans. None stands for no members at all."""
        terms = self._clearing.terms
        if self._members is None:
            self._prepared(terms, self._clearing.states)
        assert self._members is not None
        self._adopt(self._members.participants)
        record = None
        if self._members.participants:
            settled = self._members.settle(terms.window, prices, shortages)
            record = shard_record(self._members, settled)
            del settled
        self._save_memory(terms)
        return record

    def _prepared(self, terms: ShardTerms, states: str | None) -> list[Participant]:
        if self._members is None:
            self._members = self._source.drawn(self._rows)
            self._first_states = {each.name: each.states for each in self._members.participants}
        self._members.day = terms.day
        by_name = self._first_states if states is None else json.loads(states)
        for each in self._members.participants:
            each.states = dict(by_name[each.name])
        return self._members.prepared(terms.window, terms.gives_way)

    def _adopt(self, agents: Sequence[Participant]) -> None:
        """Hand the plans to the members, and let go of the batches."""
        clearing = vars(self).pop("_clearing")
        for batch, places, mix in zip(
            clearing.batches, clearing.places, clearing.mixes, strict=True
        ):
            appraisals = _appraised(batch, mix)
            for place, appraisal in zip(places.tolist(), appraisals, strict=True):
                agents[place].plan, agents[place].compiled.appraisal = appraisal.plan, appraisal
        for place, plan in clearing.fixed_plans.items():
            agents[place].plan = plan

    def _open_to_shedding(
        self, agents: Sequence[Participant], groups: Sequence[Sequence[Participant]]
    ) -> dict[Bus, Floats]:
        ranges_kw = {}
        self._clearing.consuming = [list(consumers_by_bus(group[:1])) for group in groups]
        for bus, consumers in consumers_by_bus(agents).items():
            ranges_kw[bus] = np.sum(
                [each.count * range_kw(each, bus) for each in consumers], axis=0
            )
            self._clearing.asked_kw[bus] = sum(
                (
                    asked_kw(x.committed().demand_kw, x.buses, bus)
                    for x in consumers
                    if not x.responsive
                ),
                np.zeros(self._clearing.terms.window.steps),
            )
        return ranges_kw

    def _save_memory(self, terms: ShardTerms) -> None:
        if terms.saves_memory:
            self._members, self._first_states = None, {}
            gc.collect()  # A Mesa model and its agents refer to each other.

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except NoPlanError as error:
            agents = self._prepared(self._clearing.terms, self._clearing.states)
            failed = next(each for each in agents if each.name == error.args[0])
            raise explain_infeasibility(failed.compiled) from None


def _appraised(batch: AgentBatch, mix: Mix) -> Iterator[Appraisal]:
    plans, _ = batch.conclude(mix, None)
    return appraise(batch, plans, None, None)


def _shared_spool() -> Spool:
    spool = _spools["plans"] = _spools.get("plans") or Spool()
    return spool
