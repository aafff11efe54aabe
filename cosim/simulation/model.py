"""The Mesa model: one step clears, carries out and settles one local day."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache, partial
from math import inf
from typing import Any

import mesa

from cosim.agents.agent_type import AgentType
from cosim.agents.carbon import PermitIssuer
from cosim.agents.devices.fuel import CarbonRules
from cosim.agents.lost_load import LostLoad, SharedShortage, consumers_by_bus
from cosim.agents.participant import Delivery, Participant
from cosim.core.arrays import Floats
from cosim.core.buses import Bus
from cosim.core.clock import Window
from cosim.core.errors import AgentInfeasibleError
from cosim.core.ledger import CARBON, MARKET, OUTSIDE, Ledger
from cosim.core.memory import refuse_unless_plain
from cosim.loading.entries import Member
from cosim.loading.finding import ScenarioLike, loaded
from cosim.loading.plugins import reporting_own_code
from cosim.loading.scenario import Scenario
from cosim.markets.common.clearing import DAY_AHEAD, Clearing, Proof, prove
from cosim.markets.common.merit_order import merit_order
from cosim.markets.common.operator import Operator
from cosim.messages.prices import Responder
from cosim.results.record import DayRecord
from cosim.simulation.batching import Batching, Executor
from cosim.simulation.best_replies import best_replies, with_strategies
from cosim.simulation.collecting import WindowCollector
from cosim.simulation.community_market import behind_their_meters
from cosim.simulation.corrections import cleared_with_corrections, with_network_findings
from cosim.simulation.imbalances import passed_through_communities, with_imbalances_settled
from cosim.simulation.metering import Metering
from cosim.simulation.recording import MOST_SEPARATE_COPIES, record_day, with_lost_load_shared
from cosim.simulation.settled import SettledWindow
from cosim.simulation.steering import Steering

# Fewer agents are done before the batched solver has loaded.
_FEWEST_GATHERED = 40
_TIES = "offers at the same price shared the demand in proportion to their size"
_MOST_SEPARATE_UNITS = 500


class Simulation(mesa.Model):  # type: ignore[misc]
    """A scenario's agents and operator. After each `step`, `record` holds that window."""

    def __init__(
        self,
        scenario: ScenarioLike,
        host: Executor | None = None,
        *,
        seed: int | None = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        **changes: Any,
    ) -> None:
        """Make the agents.

        Args:
            scenario: whatever `cosim.load` takes.
            host: solves the batches' problems. By default, this process does.
            seed: replaces the scenario's.
            model_reporters: what `datacollector` collects beside each window's main figures.
            agent_reporters: what it collects of each agent.
            **changes: values to set by dotted keys, so that `mesa.batch_run` can vary any key.
        """
        scenario = loaded(scenario, changes if seed is None else changes | {"seed": seed})
        super().__init__(rng=scenario.seed)
        # A subclass may put a collector of its own here, which it then calls itself.
        self.datacollector = self._collector = WindowCollector(model_reporters, agent_reporters)
        self.scenario = scenario
        self.day = 0
        """The number of days done."""
        self.record: DayRecord | None = None
        self._batching = Batching(host or Executor())
        self.lost_load: list[LostLoad] = []
        """With `market.lost_load_per_mwh`, the agents that shed load, one for each bus."""
        first = scenario.time.window(0)
        with reporting_own_code():
            self.participants = [
                each
                for member in behind_their_meters(_members(scenario))
                if self._is_here(member.group)
                for each in self._copies(*member, first)
            ]
            self._metering = Metering(self, self.participants)
        self.steering = Steering(self.participants, scenario.seed)
        self.window_on: Callable[[int], Window] = lru_cache(1)(scenario.time.window)
        """Makes the window of a day. Whoever repeats a run may keep them all."""
        self.operator = scenario.market.operator(self)
        # Mesa's agent reporters are asked of the operators too.
        for each in (each for each in self.agents if isinstance(each, Operator)):
            if not hasattr(each, "name"):
                each.name = MARKET if each is self.operator else type(each).__name__
            each.profit = 0.0
        self._forget_in_mesa()

    @property
    def scenario(self) -> Scenario:
        """What is being run. From version 3.5 on, Mesa has a property of this name as well."""
        return self._checked_scenario

    @scenario.setter
    def scenario(self, scenario: object) -> None:
        if isinstance(scenario, Scenario):
            self._checked_scenario = scenario
        else:
            self._scenario = scenario  # Mesa's own, which it sets while it starts the model.

    def next_window(self) -> Window:
        """Return the window that the next step runs."""
        return self.window_on(self.day)

    def gather(self, responders: Sequence[Responder], size: int) -> list[Responder]:
        """Return `responders`, with batches of up to `size` in place of all that can join one."""
        if len(self.participants) < _FEWEST_GATHERED:
            return list(responders)
        return self._batching.gather(responders, size)

    def step(self) -> None:
        """Run the next window, which is one day unless `time.window_days` says otherwise."""
        self.record = self._recorded(self.advance())
        self._collector.collect(self)

    def advance(self, *, checked: bool = True) -> SettledWindow:
        """Run the next window without its tables and, unless `checked`, without its regrets."""
        window, days = self.next_window(), self.scenario.time.days
        with reporting_own_code():
            seen = self.steering.decide(window, self.day)
            replies = best_replies(seen, days, partial(self._trial, window)) if checked else {}
            settled = self._carry_out(window, self._cleared(window, checked))
        received = settled.ledger.received()
        for trader in settled.deliveries:
            trader.profit = received.get(trader.name, 0.0)
        self.operator.profit = received.get(MARKET, 0.0)
        self.steering.remember(settled)
        if seen and checked:
            settled = settled._replace(clearing=with_strategies(settled, list(seen), replies))
        self.day += len(window.days)
        self.running = self.day < self.scenario.time.days
        return settled

    def checkpoint(self) -> dict[str, Any]:
        """Return, as plain data, all that the run carries to its next window."""
        states = {each.name: each.states for each in self.participants}
        memories = {each.name: each.memory for each in self.participants if each.memory}
        for name, memory in memories.items():
            for key, own in memory.items():
                refuse_unless_plain(own, f"agent '{name}': the memory of {key}")
        carried = {"day": self.day, "participants": states, "operator": self.operator.state}
        return carried | {"memories": memories}

    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        """Go on from a checkpoint of the same agents."""
        self.day, self.operator.state = checkpoint["day"], checkpoint["operator"]
        states, memories = checkpoint["participants"], checkpoint.get("memories", {})
        for each in self.participants:
            # Copies that were stored as one go on from the same state.
            each.states = dict(states.get(each.name) or states.get(each.spec.name, each.states))
            each.memory = memories.get(each.name, {})

    def continued_in(self, scenario: Scenario) -> "Simulation":
        """Return a simulation that goes on from here, with the same agents but other series."""
        following = Simulation(scenario)
        following.restore(self.checkpoint())
        running = {each.name: each.outside for each in self.participants}
        for each in following.participants:
            each.outside = running.get(each.name, each.outside)
        return following

    def prepared(self, window: Window, gives_way: bool = False) -> list[Participant]:
        """Set up every trader's problem for a window, and return the traders."""
        for participant in self.participants:
            participant.gives_way = gives_way
            participant.prepare(window)
        price_per_mwh = self.scenario.market.lost_load_per_mwh
        if price_per_mwh is not None:
            self._prepare_lost_load(window, price_per_mwh, self._ranges_elsewhere_kw())
        return [*self.participants, *self.lost_load]

    def _prepare_lost_load(
        self, window: Window, price_per_mwh: float, elsewhere_kw: Mapping[Bus, list[Floats]]
    ) -> None:
        if not self.lost_load:
            here = consumers_by_bus(self.participants)
            self.lost_load = [
                LostLoad(self, bus, here.get(bus, []), price_per_mwh, window)
                for bus in {**here, **elsewhere_kw}
            ]
            self._forget_in_mesa()
        for each in self.lost_load:
            each.other_ranges_kw = elsewhere_kw.get(each.bus, [])
            each.prepare(window)

    # The next five are where a run in shards differs.

    def _is_here(self, group: str) -> bool:
        return True

    def _ranges_elsewhere_kw(self) -> Mapping[Bus, list[Floats]]:
        return {}

    def _asked_elsewhere_kw(self, bus: Bus) -> Floats | float:
        return 0.0

    def _shortages(
        self, deliveries: Mapping[Participant, Delivery], ledger: Ledger
    ) -> list[tuple[SharedShortage, Sequence[Participant]]]:
        accounts = ledger.received() if self.lost_load else {}
        owed = ((e, accounts.get(e.name, 0.0), deliveries[e].penalty) for e in self.lost_load)
        return [
            (each.shortage(refund, penalty, self._asked_elsewhere_kw(each.bus)), each.consumers)
            for each, refund, penalty in owed
            if refund or penalty
        ]

    def _recorded(self, settled: SettledWindow) -> DayRecord:
        return record_day(settled)

    def _trial(self, window: Window) -> SettledWindow:
        """Clear and settle a window as planned, and leave the run as it was."""
        restore = self._saved()
        try:
            return self._carry_out(window, self._cleared(window, checked=False), as_planned=True)
        finally:
            restore()

    def _cleared(self, window: Window, checked: bool) -> Clearing:
        clear = partial(
            self._metering.settled, clear=partial(self._clear_giving_way, checked=checked)
        )
        return cleared_with_corrections(clear, window, self.participants, self.operator)

    def _saved(self) -> Callable[[], None]:
        """Return a function that puts the present states back."""
        operator_state = deepcopy(self.operator.state)
        states = [dict(each.states) for each in self.participants]

        def restore() -> None:
            self.operator.state = operator_state
            for participant, own in zip(self.participants, states, strict=True):
                participant.states = own

        return restore

    def _carry_out(
        self, window: Window, clearing: Clearing, as_planned: bool = False
    ) -> SettledWindow:
        traders, ledger = [*self.participants, *self.lost_load], Ledger()
        self.operator.settle(window, self._metering.in_market(traders), clearing, ledger)
        for trader in () if as_planned else traders:
            trader.run_outside_models()
        deliveries = {trader: trader.deliver() for trader in traders}
        for trader, delivery in deliveries.items():
            ledger.pay(trader.name, OUTSIDE, trader.count * delivery.cost, "own costs")
            ledger.pay(trader.name, CARBON, trader.count * delivery.carbon_payment, "carbon price")
        passed_through_communities(deliveries)
        premium_per_mwh = self.scenario.market.imbalance_premium_per_mwh
        clearing = with_imbalances_settled(window, clearing, deliveries, ledger, premium_per_mwh)
        clearing = clearing if as_planned else with_network_findings(clearing, deliveries)
        shared = with_lost_load_shared(deliveries, ledger, self._shortages(deliveries, ledger))
        clearing = self._metering.bill(window, clearing, ledger, shared)
        return SettledWindow(window, clearing, ledger, shared)

    def _copies(self, group: str, spec: AgentType, first: Window) -> list[Participant]:
        """Copies are solved once. But a few with on/off devices do better by taking turns."""
        whole = spec.participant(self, group, first)
        most = _MOST_SEPARATE_UNITS if spec.bids else MOST_SEPARATE_COPIES
        if not (1 < spec.count <= most and spec.flexible):
            return [whole]
        whole.planning = whole.planning._replace(by=self.scenario.market.planned_by)
        whole.prepare(first)
        if whole.divisible or not whole.responsive:
            return [whole]
        whole.remove()
        single = spec.model_copy(update={"count": 1})
        copies = [single.participant(self, group, first) for _ in range(spec.count)]
        for number, each in enumerate(copies, 1):
            each.name = f"{spec.name}[copy {number}]"
        return copies

    def _clear_giving_way(self, window: Window, checked: bool) -> Clearing:
        """Finding the wishes that an agent cannot keep costs a solve, so it waits for a failure."""
        restore = self._saved()
        with suppress(AgentInfeasibleError):
            return self._clear(window, self.prepared(window), checked)
        restore()
        return self._clear(window, self.prepared(window, gives_way=True), checked)

    def _clear(self, window: Window, traders: Sequence[Participant], checked: bool) -> Clearing:
        sorts = self.scenario.market.clears_curves_by_merit_order and self._metering.is_idle
        plain = merit_order(window, traders) if sorts else None
        if plain and self.steering.strategies:
            # Learning takes thousands of clearings, which in a plain market need no solver.
            plain.award()
            proof = prove(traders, plain.prices, window) if checked else Proof(inf, inf, inf)
            return Clearing({DAY_AHEAD: plain.prices}, proof, notes=[_TIES] * plain.has_ties)
        try:
            clearing = self._metering.clear(window, traders)
        finally:
            self._batching.close()
        if not plain or plain.has_ties:
            return clearing
        # The same solution without a solver's tolerance, just as truthful strategies get it.
        plain.award()
        proof = prove(traders, plain.prices, window)
        return replace(clearing, prices={DAY_AHEAD: plain.prices}, proof=proof)

    def _forget_in_mesa(self) -> None:
        """Mesa 3.3 keeps an agent counter for every model ever made, and the model with it."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)


def _members(scenario: Scenario) -> Sequence[Member]:
    """Return the agents under the market's carbon rules, and last the issuer of any permits."""
    price_per_tonne, cap_kg = scenario.market.carbon_price_per_tonne, scenario.market.carbon_cap_kg
    if not price_per_tonne and cap_kg is None:
        return scenario.members
    rules = {"carbon_rules": CarbonRules(price_per_tonne, cap_kg is not None)}
    members = [Member(group, spec.model_copy(update=rules)) for group, spec in scenario.members]
    return members if cap_kg is None else [*members, Member(CARBON, PermitIssuer.of(cap_kg))]
