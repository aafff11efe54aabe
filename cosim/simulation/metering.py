"""Clear and bill a window in which agents have meters, alone or as communities."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.agents.community import CommunityAgent
from cosim.agents.devices.meter_block import Planning
from cosim.agents.participant import Delivery, Participant
from cosim.agents.solving.problem import CompiledAgent
from cosim.agents.solving.responses import Responses
from cosim.core.clock import Window
from cosim.core.errors import ImbalanceError, InfeasibleError
from cosim.core.ledger import NETWORK, SUPPLIER, Ledger
from cosim.markets.common.clearing import Clearing, relative_gap
from cosim.messages.prices import Prices, money_per_kw
from cosim.simulation.billing import book_tariffs
from cosim.simulation.community_bills import CommunityBills
from cosim.simulation.community_market import (
    COMMUNITY,
    CommunityMarket,
    with_internal_prices,
    without_internal_buses,
)

_MOST_PASSES = 12
_UNSETTLED = (
    "some agents trade at a retail price and at the market's, and their plans and that price did "
    f"not settle in {_MOST_PASSES} clearings. The regret says what they would gain"
)


class Metering:
    """All that meters add to a simulation. Without any, it passes everything on unchanged."""

    def __init__(self, model: Any, participants: Sequence[Participant]) -> None:
        self._model, self._participants = model, participants
        self._market = market = model.scenario.market
        self._metered = [each for each in participants if each.spec.entry.meter]
        self._on_tariffs = [
            e for e in self._metered if e.spec.entry.meter and e.spec.entry.meter.has_tariff
        ]
        communities = [each for each in participants if isinstance(each, CommunityAgent)]
        for community in communities:
            names = set(community.spec.member_entries)
            community.members = [each for each in participants if each.spec.name in names]
        self._inner_markets = [CommunityMarket(model, each) for each in communities]
        self._community_bills = [CommunityBills(model, each) for each in communities]
        self._planning = Planning(market.planned_by)
        self._apart: set[Participant] = set()
        self._expect(None)

    @property
    def is_idle(self) -> bool:
        """Whether there is no meter and no community."""
        return not (self._metered or self._community_bills)

    def in_market(self, traders: Sequence[Participant]) -> list[Participant]:
        """Return the traders without those who were cleared within their community."""
        return [each for each in traders if each not in self._apart]

    def clear(self, window: Window, traders: Sequence[Participant]) -> Clearing:
        """Clear the communities that no market price reaches, and then the market."""
        self._apart = set()
        inner = {}
        try:
            for market in (each for each in self._inner_markets if each.stands_apart):
                own = market.traders_among(traders)
                self._apart.update(own)
                inner[market.community] = market.clear(window, own)
            clearing = self._model.operator.clear(window, self.in_market(traders))
        except ImbalanceError as error:
            raise self._explained(error) from None
        finally:
            for market in self._inner_markets:
                market.community.settled_kw = None
        communities = [each.community for each in self._inner_markets]
        return with_internal_prices(clearing, communities, inner)

    def settled(self, window: Window, clear: Callable[[Window], Clearing]) -> Clearing:
        """Clear until the market price is the one that agents expected beside a retail price.

        An agent that buys at one and sells at the other does not minimise a cost plus the market's
        value of its demand. It does so only for a known difference between the two prices.
        """
        if not self._on_tariffs:
            return clear(window)
        operator_state = deepcopy(self._model.operator.state)
        states = [dict(each.states) for each in self._participants]
        self._expect(None)
        for number in range(1, _MOST_PASSES + 1):
            clearing = clear(window)
            prices = next(iter(clearing.prices.values()))
            regrets = {each: _regret(each, prices) for each in self._on_tariffs if _misled(each)}
            cost = sum(each.committed().cost for each in self._participants)
            gain = sum(each.count * regret for each, regret in regrets.items())
            is_settled = relative_gap(cost, cost - gain, 0.0) <= self._market.gap
            if is_settled or self._planning.by != "tariffs" or number == _MOST_PASSES:
                break
            self._model.operator.state = deepcopy(operator_state)
            for participant, own in zip(self._participants, states, strict=True):
                participant.states = dict(own)
            self._expect(prices)
        proof = clearing.proof
        unsearched = sum(each.count * each.unsearched_gain for each in self._on_tariffs)
        if unsearched and proof.rest_gap is None:
            on_off_gap = relative_gap(cost, cost - unsearched, 0.0)
            proof = proof.with_on_off(max(proof.gap - on_off_gap, 0.0))
        for each, regret in regrets.items():
            proof = proof.with_regret(each.name, regret, relative_gap(cost, cost - regret, 0.0))
        unsettled = [_UNSETTLED] * (not is_settled and self._planning.by == "tariffs")
        return replace(clearing, proof=proof, notes=[*clearing.notes, *unsettled])

    def bill(
        self,
        window: Window,
        clearing: Clearing,
        ledger: Ledger,
        deliveries: Mapping[Participant, Delivery],
    ) -> Clearing:
        """Book tariffs and the members' shares. Return the clearing with their figures."""
        if self.is_idle:
            return clearing
        prices = {**clearing.prices.get(COMMUNITY, {}), **next(iter(clearing.prices.values()))}
        for community in self._community_bills:
            community.take_over(ledger)
        charges = book_tariffs(window, self._metered, deliveries, prices, ledger)
        notes, tables = [*clearing.notes, *self._notes(window)], []
        for community in self._community_bills:
            table, own_notes = community.share(window, clearing, ledger, deliveries, charges)
            tables.append(table)
            notes += own_notes
        accounts = ledger.received()
        totals = {
            "supplier_margin": float(accounts.get(SUPPLIER, 0.0)),
            "network_income": float(accounts.get(NETWORK, 0.0)),
        }
        shared = {"community": pd.concat(tables, ignore_index=True)} if tables else {}
        return replace(
            without_internal_buses(clearing),
            totals={**clearing.totals, **totals},
            tables={**clearing.tables, **shared},
            notes=notes,
        )

    def _explained(self, error: ImbalanceError) -> InfeasibleError:
        """Put an imbalance at a community's own bus down to its meter, if that has limits."""
        for community in (each.community for each in self._inner_markets):
            meter = community.spec.entry.meter
            if error.node == community.spec.inside.node and meter and meter.has_limits:
                return InfeasibleError(
                    f"The members of {community.name} cannot keep the limits of its meter: "
                    f"{error.finding}. Widen those limits. Members that do not respond to prices "
                    "cannot help, but each keeps the limits of its own meter."
                )
        return error

    def _expect(self, prices: Prices | None) -> None:
        for each in self._metered:
            assert each.spec.entry.meter is not None
            bus = each.spec.bus(each.spec.entry.meter.carrier)
            expected = prices[bus] if prices and each.spec.entry.meter.retail_prices else None
            each.planning = self._planning._replace(market_per_mwh=expected)

    def _notes(self, window: Window) -> Iterator[str]:
        if self._model.day:
            return
        clock = self._model.scenario.time
        after = clock.span(clock.days, clock.days + 1)
        meters = [each.spec.entry.meter for each in self._on_tariffs]
        for meter in {
            each.peak_period: each for each in meters if each and each.peak_per_kw
        }.values():
            if clock.hours or not (meter.starts_period(window) and meter.starts_period(after)):
                yield (
                    f"the run covers part of a {meter.peak_period}, whose peak charge is billed in "
                    "full on the highest import within the run"
                )


def _misled(agent: Participant) -> bool:
    """Whether the problem that it planned by may differ from the one that it is billed by."""
    meter = agent.spec.entry.meter
    assert meter is not None
    if not agent.spec.flexible or agent.action is not None:
        return False
    if agent.planning.by == "system_cost":
        return True
    is_held = isinstance(agent, CommunityAgent) and len(agent.buses) == 1
    return bool(meter.retail_prices) and agent.responsive and not is_held


def _regret(agent: Participant, prices: Prices) -> float:
    """Return what one copy gains over the window by its best plan for its tariff at `prices`."""
    spec, compiled, meter = agent.spec, agent.compiled, agent.spec.entry.meter
    assert meter is not None
    assert agent.plan is not None
    window, bus = compiled.window, spec.bus(meter.carrier)
    demand_kw = compiled.offer.demand_kw(agent.plan)
    payments = (money_per_kw(prices, agent.buses, window.step_hours) * demand_kw).sum(axis=1)
    metered = agent.buses.index(bus)
    state = agent.states[spec.meter_name]
    payments[metered] = meter.charges(window, state, demand_kw[metered], prices[bus]).total
    informed = Planning("tariffs", prices[bus])
    truth = CompiledAgent(spec, window, agent.states, agent.gives_way, informed)
    best = Responses(truth).to_prices(prices)
    value = compiled.own_cost(agent.plan) + float(np.sum(payments))
    return max(value - best.objective, 0.0)
