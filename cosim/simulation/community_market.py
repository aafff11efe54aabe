"""The market within a community, whose prices coordinate its members."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from cosim.agents.agent_type import AgentType, StandAlone
from cosim.agents.community import Community, CommunityAgent
from cosim.agents.devices.grid import Grid
from cosim.agents.participant import Participant
from cosim.core.buses import ELECTRICITY
from cosim.core.clock import Window
from cosim.core.limits import NO_LIMIT
from cosim.loading.entries import Member
from cosim.markets.baselines import Inflexible
from cosim.markets.common.clearing import DAY_AHEAD, Clearing
from cosim.markets.common.operator import Mechanism
from cosim.markets.lagrangian.operator import Lagrangian
from cosim.markets.lagrangian.settings import RoundSettings
from cosim.series.series import Series

COMMUNITY = "community"
"""The market under which internal prices are recorded."""


def behind_their_meters(members: Sequence[Member]) -> list[Member]:
    """Return the agents with the members of communities at their own buses, communities last."""
    communities = [each for each in members if isinstance(each.spec, Community)]
    homes: dict[Any, Community] = {
        name: spec
        for _, spec in communities
        if isinstance(spec, Community)
        for name in spec.member_entries
    }

    def placed(spec: AgentType) -> AgentType:
        return homes[spec.name].behind_meter(spec) if spec.name in homes else spec

    others = (each for each in members if not isinstance(each.spec, Community))
    return [*(Member(group, placed(spec)) for group, spec in others), *communities]


class CommunityMarket:
    """Clears a community by itself, where retail prices cut it off from the market's."""

    def __init__(self, model: Any, community: CommunityAgent) -> None:
        self.community, self._market = community, model.scenario.market
        self._operator = _inner_mechanism(self._market).operator(model)
        self._operator.remove()
        tariff = community.spec.tariff
        if len(tariff.retail_prices) == 2:
            grid = Grid(limit_kw=Series.constant(NO_LIMIT), price_per_mwh=tariff.retail_prices[0])
            name, node = f"(supplier of {community.name})", community.spec.node
            spec = StandAlone.model_construct(name=name, type="grid", node=node, device=grid)
            self._supplier = Participant(model, spec, spec.name, model.scenario.time.window(0))
            self._supplier.remove()

    @property
    def stands_apart(self) -> bool:
        """Whether no price of the market has any bearing on its members' plans."""
        community = self.community
        return (
            len(community.spec.tariff.retail_prices) == 2
            and self._market.planned_by != "system_cost"
            and all(each.buses == (community.spec.inside,) for each in community.members)
        )

    def traders_among(self, traders: Sequence[Participant]) -> list[Participant]:
        """Return the members, and whoever sheds their load."""
        return [each for each in traders if each.buses == (self.community.spec.inside,)]

    def clear(self, window: Window, members: Sequence[Participant]) -> Clearing:
        """Hold the rounds, and leave the community with a demand that is settled."""
        community = self.community
        # The connection plans by the import price, and adds the rest of the tariff itself.
        community.planning = community.planning._replace(market_per_mwh=None)
        for each in (community, self._supplier):
            each.prepare(window)
        self._operator.state = {}
        clearing: Clearing = self._operator.clear(window, [*members, community, self._supplier])
        outside = community.buses.index(community.spec.bus(ELECTRICITY))
        community.settled_kw = community.committed().demand_kw[outside]
        community.prepare(window)
        return clearing


def _inner_mechanism(market: Mechanism) -> Mechanism:
    if market.planned_by == "habit":
        return Inflexible.model_construct(gap=market.gap)
    keys = RoundSettings.model_fields.keys() & type(market).model_fields.keys()
    shared = {key: getattr(market, key) for key in keys - {"mechanism", "start_price_per_mwh"}}
    return Lagrangian.model_construct(**shared)


def with_internal_prices(
    clearing: Clearing,
    communities: Sequence[CommunityAgent],
    inner: Mapping[CommunityAgent, Clearing],
) -> Clearing:
    """Return the market's clearing with the prices, rounds and checks of the communities."""
    if not communities:
        return clearing
    proof, notes, rounds = clearing.proof, list(clearing.notes), []
    prices = dict(next(iter(clearing.prices.values())))
    for community, own in inner.items():
        bus, checked = community.spec.inside, own.proof
        prices[bus] = own.prices[DAY_AHEAD][bus]
        proof = replace(
            proof.with_regret(checked.max_regret_agent, checked.max_regret, checked.regret_share),
            gap=max(proof.gap, checked.gap),
            on_off_gap=max(proof.on_off_gap, checked.on_off_gap),
            rest_gap=max(proof.closable_gap, checked.closable_gap),
            balance_residual_kw=max(proof.balance_residual_kw, checked.balance_residual_kw),
        )
        notes += own.notes
        rounds += [
            {"community": community.name, "round": number} | asdict(each)
            for number, each in enumerate(own.rounds, 1)
        ]
    internal = {each.spec.inside: prices[each.spec.inside] for each in communities}
    tables = {"community_rounds": pd.DataFrame(rounds)} if rounds else {}
    return replace(
        clearing,
        prices={**clearing.prices, COMMUNITY: internal},
        proof=proof,
        tables={**clearing.tables, **tables},
        notes=notes,
    )


def without_internal_buses(clearing: Clearing) -> Clearing:
    """Leave internal prices under their own market alone, so that they count in no mean price."""
    internal = clearing.prices.get(COMMUNITY, {})
    prices = {
        market: {bus: row for bus, row in own.items() if market == COMMUNITY or bus not in internal}
        for market, own in clearing.prices.items()
    }
    return replace(clearing, prices=prices)
