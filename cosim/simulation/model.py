"""The Mesa model: one step clears, carries out and settles one local day."""

import mesa

from cosim.core.ledger import OUTSIDE, Ledger
from cosim.results.record import DayRecord
from cosim.simulation.recording import record_day
from cosim.simulation.scenario import Scenario


class Simulation(mesa.Model):  # type: ignore[misc]
    """A scenario's participants and operator. After each `step`, `record` holds that day."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(rng=scenario.seed)
        self.scenario = scenario
        self.day = 0
        """The number of days done."""
        self.record: DayRecord | None = None
        first = scenario.time.window(0)
        self.participants = [
            spec.participant(self, group, first) for group, spec in scenario.members
        ]
        self.operator = scenario.market.operator(self)
        # Mesa 3.3 keeps an agent counter for every model ever made, and the model with it.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def step(self) -> None:
        """Run the next day."""
        window = self.scenario.time.window(self.day)
        for participant in self.participants:
            participant.prepare(window)
        clearing = self.operator.clear(window, self.participants)
        ledger = Ledger()
        self.operator.settle(window, self.participants, clearing, ledger)
        deliveries = [participant.deliver() for participant in self.participants]
        for participant, delivery in zip(self.participants, deliveries, strict=True):
            ledger.pay(participant.name, OUTSIDE, participant.count * delivery.cost, "own costs")
        self.record = record_day(window, clearing, ledger, self.participants, deliveries)
        self.day += 1
        self.running = self.day < self.scenario.time.days
