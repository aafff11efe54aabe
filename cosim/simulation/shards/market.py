"""The market of a run whose large populations are held by shards."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Any, cast

import numpy as np

from cosim.agents.lost_load import SharedShortage
from cosim.agents.participant import Delivery, Participant
from cosim.core.arrays import Floats
from cosim.core.buses import Bus
from cosim.core.clock import Window
from cosim.core.garbage import collecting_seldom
from cosim.core.ledger import Ledger
from cosim.core.progress import Progress
from cosim.loading.entries import Member
from cosim.loading.scenario import Scenario
from cosim.markets.common.clearing import DAY_AHEAD, Clearing, relative_gap
from cosim.markets.lagrangian.operator import batch_size
from cosim.results.record import DayRecord
from cosim.simulation.batching import Call, Executor
from cosim.simulation.manifest import digest, input_files
from cosim.simulation.model import Simulation
from cosim.simulation.settled import SettledWindow
from cosim.simulation.shards.channel import ShardChannel
from cosim.simulation.shards.members import MemberSource
from cosim.simulation.shards.records import joined
from cosim.simulation.shards.shard import Opening, Shard, ShardTerms

SHARDS = "shards"
"""The key of the shards' states in a checkpoint."""
SHARD_SIZE = 5000
_MOST_AGENT_STEPS_KEPT = 2_400_000
"""What one process may hold with all its members' objects, which is about 4 GB."""
_SHARDS_AT_ONCE = 4
_NO_SHARED_FILES = (
    "a worker cannot read the scenario's data files under the same paths, so the main process ran "
    "{groups}. Put the files in a folder that all share"
)
_WHOLE_WINDOW = (
    "the regrets of {groups} cover the look-ahead too, and so are upper bounds for the day itself"
)


class ShardedSimulation(Simulation):
    """Its participants are all but the members of large populations.

    The shards and their batches depend on the scenario alone, so any number of workers gives the
    same results.
    """

    def __init__(self, scenario: Scenario, host: Executor | None, progress: Progress) -> None:
        super().__init__(_with_samples(scenario), host)
        self._progress, groups = progress, ", ".join(scenario.large_populations)
        files = {path: digest(path) for path in input_files(scenario).values()} if host else {}
        elsewhere = (host or Executor()).another(files)
        self._host = elsewhere or Executor()
        self._notes = [_NO_SHARED_FILES.format(groups=groups)] * (elsewhere is None)
        self._notes += [_WHOLE_WINDOW.format(groups=groups)] * (scenario.time.lookahead_hours > 0)
        self._shards: list[Shard] = []
        for population in scenario.large_populations.values():
            source, rows = MemberSource(scenario, population), population.rows
            parts = np.array_split(rows, ceil(rows.size / SHARD_SIZE))
            self._shards += [Shard(source, part) for part in parts]
        self._states: list[str | None] = [None] * len(self._shards)
        self._openings: list[Opening] = []
        self._asked_kw: list[dict[Bus, Floats]] = []
        self._shared: list[SharedShortage] = []

    def checkpoint(self) -> dict[str, Any]:
        """Add the shards' states. A release that would overlook them refuses the format."""
        return super().checkpoint() | {"format": 2, SHARDS: self._states}

    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        """Go on from a checkpoint of the same agents."""
        super().restore(checkpoint)
        self._states = list(checkpoint[SHARDS])

    def release(self) -> None:
        """Let the workers forget the shards."""
        self._host.release()

    def prepared(self, window: Window, gives_way: bool = False) -> list[Participant]:
        """Let the shards set up their members' problems too."""
        members = sum(each.size for each in self._shards)
        saves_memory = members * window.steps > _MOST_AGENT_STEPS_KEPT * self._host.processes()
        terms = ShardTerms(window, self.day, gives_way, batch_size(members), saves_memory)
        arguments = [(terms, states) for states in self._states]
        self._openings, self._asked_kw = self._in_waves("open", arguments, "setting up"), []
        return super().prepared(window, gives_way)

    def _clear(self, window: Window, traders: Sequence[Participant], checked: bool) -> Clearing:
        channel = ShardChannel(self._serve, self._openings)
        everyone = [*traders, *cast(list[Participant], channel.traders)]
        try:
            clearing = self._metering.clear(window, everyone)
        finally:
            self._batching.close()
        proof, cost = clearing.proof, sum(each.committed().cost for each in everyone)
        for own in channel.outcomes(clearing.prices[DAY_AHEAD]).values():
            for _, _, regret, agent in own:
                proof = proof.with_regret(agent, regret, relative_gap(cost, cost - regret, 0.0))
        return replace(clearing, proof=proof, notes=[*clearing.notes, *self._notes])

    def _is_here(self, group: str) -> bool:
        return group not in self.scenario.large_populations

    def _ranges_elsewhere_kw(self) -> Mapping[Bus, list[Floats]]:
        parts = [each.ranges_kw for each in self._openings]
        buses = dict.fromkeys(bus for part in parts for bus in part)
        return {bus: [part[bus] for part in parts if bus in part] for bus in buses}

    def _asked_elsewhere_kw(self, bus: Bus) -> Floats | float:
        if not self._asked_kw:
            self._asked_kw = self._in_waves("asked_kw", [()] * len(self._shards), "settling")
        return sum((each[bus] for each in self._asked_kw if bus in each), 0.0)

    def _shortages(
        self, deliveries: Mapping[Participant, Delivery], ledger: Ledger
    ) -> list[tuple[SharedShortage, Sequence[Participant]]]:
        found = super()._shortages(deliveries, ledger)
        self._shared = [shortage for shortage, _ in found]
        return found

    def _recorded(self, settled: SettledWindow) -> DayRecord:
        arguments = [(settled.clearing.prices[DAY_AHEAD], self._shared)] * len(self._shards)
        records = self._in_waves("deliver", arguments, "settling")
        self._states = [each and each.states for each in records]
        return joined(settled, list(filter(None, records)), self.scenario.notes)

    def _serve(self, method: str, arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Any]:
        calls = [
            Call(self._shards[at], method, own, afresh=method == "open")
            for at, own in arguments.items()
        ]
        with collecting_seldom():
            return dict(zip(arguments, self._host.serve(calls), strict=True))

    def _in_waves(self, method: str, arguments: Sequence[tuple[Any, ...]], doing: str) -> list[Any]:
        """Call every shard, a few for each process at a time, which keeps the messages small."""
        replies: list[Any] = []
        while len(replies) < len(arguments):
            self._progress(f"{doing} the agents' shards", len(replies), len(arguments))
            wave = list(enumerate(arguments))[len(replies) :][
                : _SHARDS_AT_ONCE * self._host.processes()
            ]
            replies += self._serve(method, dict(wave)).values()
        return replies


def _with_samples(scenario: Scenario) -> Scenario:
    """Networks see the same samples, whether or not loading has drawn all the members."""
    members: list[Member] = []
    waiting = dict(scenario.large_populations)
    for member in scenario.members:
        if member.group in waiting:
            members += waiting.pop(member.group).samples
        elif member.group not in scenario.large_populations:
            members.append(member)
    return replace(scenario, members=tuple(members))
