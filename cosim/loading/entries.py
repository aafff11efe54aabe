"""Read one entry under `agents`: a single agent, or any of a population's members."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cosim.agents.agent_type import AgentType, StandAlone
from cosim.agents.devices.owner import Entry, entry_keys
from cosim.core.arrays import Integers
from cosim.core.errors import suggest
from cosim.core.registry import registered
from cosim.loading.absent import is_absent, without_absent_parts
from cosim.loading.document import Location
from cosim.loading.faults import Faults
from cosim.loading.open_loop import handed_down
from cosim.loading.population import Population, generator, group_name, is_named_by_row
from cosim.loading.population_table import PopulationTable
from cosim.series.forms import SeriesContext

# A population's members mostly share their faults, so the rest need not be read.
_MOST_FAULTY_MEMBERS = 50


class Member(NamedTuple):
    """An agent, and the name of the entry that it came from."""

    group: str
    spec: AgentType


class EntryReader:
    """An entry, from which agents are read. It adds what is wrong with them to `faults`."""

    def __init__(
        self, entry: dict[str, Any], at: Location, context: SeriesContext, faults: Faults
    ) -> None:
        self._entry, self.at, self.context, self.faults = entry, at, context, faults
        self.group = group_name(entry, f"number {int(at[-1]) + 1}")
        self.notes: dict[str, None] = {}
        """What was left out of the agents read so far."""
        self.size = 1
        """The number of its members; 0 for a population that cannot be drawn."""
        self._population: Population | None = None
        self._table: PopulationTable | None = None
        if "population" in entry and not is_absent(entry):
            self._open_population()

    def agents(self, rows: Integers | None = None) -> Iterator[tuple[int, AgentType]]:
        """Yield the agents of these members or of all, each after its member's number."""
        rows, failures, table = np.arange(self.size) if rows is None else rows, 0, self._table
        for row, entry in zip(rows.tolist(), self._drawn(rows), strict=False):
            if is_absent(entry):
                self.notes[f"{self.group} is left out where its size or count is 0"] = None
                continue
            written, absent = without_absent_parts(entry)
            for part in absent:
                self.notes[f"{self.group}: {part} is left out where its size is 0"] = None
            with self.faults.in_row(partial(table.place, row) if table else None):
                specs = _read_entry(written, self.context, self.faults, self.at)
            failures += not specs
            if failures > _MOST_FAULTY_MEMBERS:
                break
            yield from ((row, spec) for spec in specs)

    def kinds(self) -> Integers:
        """Number the members so that those with the same parts, nodes, data and count are equal."""
        with self.faults.at(self.at, self.group):
            if self._population:
                return self._population.kinds(self._entry, self.context.seed, self._table)
        return np.zeros(self.size, np.int64)

    def names(self) -> list[str]:
        """Return all members' names, without drawing anything else."""
        if not (self._table and is_named_by_row(self._entry)):
            return [f"{self.group}[{row}]" for row in range(self.size)]
        with self.faults.at(self.at, self.group):
            return list(
                filter(None, self._table.values(self._entry["name"], ("name",))[: self.size])
            )
        return []

    def _open_population(self) -> None:
        written, self.size = self._entry["population"], 0
        self._entry = {key: value for key, value in self._entry.items() if key != "population"}
        if "name" not in self._entry:
            missing = "missing. Add one, after which the members are named"
            self.faults.add((*self.at, "name"), missing, self.group)
        with self.faults.at((*self.at, "population"), self.group):
            population = Population.model_validate(written)
            self._table = population.table(self._entry, self.context)
            self._population, self.size = population, population.size_with(self._table)

    def _drawn(self, rows: Integers) -> list[dict[str, Any]]:
        if self._population is None:
            return [self._entry] * self.size
        with self.faults.at(self.at, self.group):
            members = list(self._population.draw(self._entry, self.context.seed, self._table, rows))
            if self._table:
                self._table.note_what_was_read()
            return members
        return []


def _read_entry(
    written: dict[str, Any], context: SeriesContext, faults: Faults, at: Location
) -> list[AgentType]:
    """Return the agents of one entry, or none after noting its faults."""
    kind, name = written.get("type"), str(written.get("name", f"number {int(at[1]) + 1}"))
    devices, agents = registered("device"), registered("agent")
    if not isinstance(kind, str) or not (kind in agents or kind in devices):
        problem = "missing" if kind is None else f"unknown type '{kind}'"
        faults.add((*at, "type"), f"{problem}. {suggest(kind, devices | agents)}", name)
        return []
    keys = entry_keys((devices | agents)[kind])
    shared = {key: value for key, value in written.items() if key in keys}
    with faults.at(at, name):
        if kind in agents:
            spec = agents[kind].model_validate(written, context=context)
            return [
                handed_down(spec, each)
                for each in spec.members(lambda: generator(context.seed, name))
            ]
        own = {key: value for key, value in written.items() if key not in shared}
        device = devices[kind].model_validate(own, context=context)
        return [StandAlone.model_validate(shared | {"device": device}, context=context)]
    if kind in devices:
        with faults.at(at, name):
            Entry.model_validate(shared, context=context)
    return []
