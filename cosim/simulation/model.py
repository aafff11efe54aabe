"""The Mesa model: one step clears, carries out and settles one local day."""

from collections.abc import Sequence

import mesa

from cosim.agents.gathering import Gathering, Host
from cosim.core.ledger import OUTSIDE, Ledger
from cosim.core.protocols import Responder
from cosim.results.record import DayRecord
from cosim.simulation.recording import record_day
from cosim.simulation.scenario import Scenario

# Fewer participants are done before the batched solver has loaded.
_FEWEST_GATHERED = 40


class Simulation(mesa.Model):  # type: ignore[misc]
    """A scenario's participants and operator. After each `step`, `record` holds that day."""

    def __init__(self, scenario: Scenario, host: Host | None = None) -> None:
        """`host` solves the crowds' problems. By default, this process does."""
        super().__init__(rng=scenario.seed)
        self.scenario = scenario
        self.day = 0
        """The number of days done."""
        self.record: DayRecord | None = None
        self._gathering = Gathering(host or Host())
        first = scenario.time.window(0)
        self.participants = [
            spec.participant(self, group, first) for group, spec in scenario.members
        ]
        self.operator = scenario.market.operator(self)
        # Mesa 3.3 keeps an agent counter for every model ever made, and the model with it.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def gather(self, responders: Sequence[Responder], size: int) -> list[Responder]:
        """Return `responders`, with crowds of up to `size` in place of all that can join one."""
        if len(self.participants) < _FEWEST_GATHERED:
            return list(responders)
        return self._gathering.gather(responders, size)

    def step(self) -> None:
        """Run the next day."""
        window = self.scenario.time.window(self.day)
        for participant in self.participants:
            participant.prepare(window)
        try:
            clearing = self.operator.clear(window, self.participants)
        finally:
            self._gathering.close()
        ledger = Ledger()
        self.operator.settle(window, self.participants, clearing, ledger)
        deliveries = [participant.deliver() for participant in self.participants]
        for participant, delivery in zip(self.participants, deliveries, strict=True):
            ledger.pay(participant.name, OUTSIDE, participant.count * delivery.cost, "own costs")
        self.record = record_day(window, clearing, ledger, self.participants, deliveries)
        self.day += 1
        self.running = self.day < self.scenario.time.days
