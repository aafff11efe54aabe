"""Draw a shard's members, and run them as a model of their own at the market's prices."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any
from weakref import WeakValueDictionary

from cosim.agents.lost_load import SharedShortage, consumers_by_bus
from cosim.agents.participant import Delivery, Participant
from cosim.core.arrays import Integers
from cosim.core.clock import Window
from cosim.core.ledger import Ledger
from cosim.loading.entries import EntryReader, Member
from cosim.loading.large_population import LargePopulation
from cosim.loading.scenario import Scenario, read_entry_alone
from cosim.markets.common.clearing import DAY_AHEAD, Clearing, Proof
from cosim.messages.prices import Prices
from cosim.simulation.model import Simulation
from cosim.simulation.settled import SettledWindow

_readers: WeakValueDictionary[str, EntryReader] = WeakValueDictionary()
"""On a worker, the shards of one population read its files once between them."""


class MemberSource:
    """All that is needed to draw a population's members, here or on a worker."""

    def __init__(self, scenario: Scenario, population: LargePopulation) -> None:
        self.sheds_load = scenario.market.lost_load_per_mwh is not None
        # Load is shed by the whole market, and not by each shard.
        market = scenario.market.model_copy(update={"lost_load_per_mwh": None})
        self._setting = replace(
            scenario, market=market, members=(), series={}, large_populations={}
        )
        self._at, self._reader, self._key = population.at, population.reader, uuid.uuid4().hex

    def drawn(self, rows: Integers) -> "Members":
        """Return the members with these numbers, or raise `InputError` with their faults."""
        reader = self._reader or _readers.get(self._key)
        reader = self._reader = reader or read_entry_alone(self._setting.document, self._at)
        _readers[self._key] = reader
        reader.context.notes, reader.context.notes_columns = {}, False
        agents = list(reader.agents(rows))
        reader.faults.raise_if_any()
        members = tuple(Member(reader.group, spec) for _, spec in agents)
        notes = dict.fromkeys(
            f"{group}: {note}" for group, spec in members for note in spec.notes()
        )
        scenario = replace(self._setting, members=members, notes=(*reader.context.notes, *notes))
        return Members(scenario, [row for row, _ in agents])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_reader": None}


class Members(Simulation):
    """Some members of a population. They do not clear a market, but settle at its prices."""

    def __init__(self, scenario: Scenario, rows: list[int]) -> None:
        super().__init__(scenario)
        self.rows = rows
        """Each member's number in its population."""
        self._shared: Sequence[SharedShortage] = ()

    def settle(
        self, window: Window, prices: Prices, shortages: Sequence[SharedShortage]
    ) -> SettledWindow:
        """Carry out and pay for the plans that the members have adopted."""
        self._shared = shortages
        return self._carry_out(window, Clearing({DAY_AHEAD: prices}, Proof(inf, inf, inf)))

    def _shortages(
        self, deliveries: Mapping[Participant, Delivery], ledger: Ledger
    ) -> list[tuple[SharedShortage, Sequence[Participant]]]:
        consumers = consumers_by_bus(self.participants) if self._shared else {}
        return [(each, consumers.get(each.bus, [])) for each in self._shared]
