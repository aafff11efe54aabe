"""Demand that goes unserved, as a supplier of last resort at each bus where there is demand."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from cosim.agents.agent_type import StandAlone
from cosim.agents.devices.device import Block, Device, Inputs, Ports, State
from cosim.agents.networks.network import Network
from cosim.agents.participant import Participant
from cosim.core.arrays import Floats
from cosim.core.buses import PERMITS, REACTIVE, Bus
from cosim.core.clock import Window
from cosim.core.limits import NO_LIMIT
from cosim.core.units import KWH_PER_MWH

LOST_LOAD = "(lost load)"
_TRIFLE_KW = 1e-12


class Shedding(Device):
    """Sheds up to all the demand at a bus. Its price is a penalty, since nobody is paid it."""

    bids = True
    supplies = True
    registered_name = "shedding"

    carrier: str
    price_per_mwh: float
    most_kw: Any = None

    def inputs(self, window: Window, state: State) -> Inputs:
        """Until the demand is known, nothing can be shed."""
        most_kw = np.zeros(window.steps) if self.most_kw is None else self.most_kw
        return super().inputs(window, state) | {"most_kw": most_kw}

    @classmethod
    def build(cls, block: Block) -> Ports:
        """Choose what to shed."""
        block.unserved_kw = pyo.Var(block.steps, bounds=lambda _, step: (0, block.most_kw[step]))
        shed_kw = list(block.unserved_kw.values())
        price_per_kw = block.price_per_mwh * block.step_hours / KWH_PER_MWH
        penalty = [price_per_kw * each for each in shed_kw]
        return Ports({block.carrier: [-each for each in shed_kw]}, penalty=penalty)


class SharedShortage(NamedTuple):
    """What the consumers at one bus get back, and bear, for the load that was shed there."""

    account: str
    bus: Bus
    refund: float
    penalty: float
    shares_per_kw: Floats
    """The share of both that goes with each kW asked for, in each committed step."""

    def share(self, consumer: Participant) -> float:
        """Return the share of all a consumer's copies."""
        own_kw = asked_kw(consumer.committed().demand_kw, consumer.buses, self.bus)
        return float(own_kw[: self.shares_per_kw.size] @ self.shares_per_kw)


class LostLoad(Participant):
    """Stands in the market for the unserved demand of the consumers at one bus."""

    spec: StandAlone
    sheds_load = serves_market = True

    def __init__(
        self,
        model: Any,
        bus: Bus,
        consumers: Sequence[Participant],
        price_per_mwh: float,
        first: Window,
    ) -> None:
        spec = StandAlone.model_construct(
            name=f"(lost load of {bus.carrier} at {bus.node})",
            type="lost_load",
            node=bus.node,
            device=Shedding(carrier=bus.carrier, price_per_mwh=price_per_mwh),
        )
        super().__init__(model, spec, LOST_LOAD, first)
        self.bus, self.consumers = bus, consumers
        self.other_ranges_kw: list[Floats] = []
        """The `range_kw` of further consumers, which are no agents of this model."""

    def prepare(self, window: Window) -> None:
        """Take its limit from the consumers, which are prepared before it."""
        ranges_kw = [each.count * range_kw(each, self.bus) for each in self.consumers]
        ranges_kw += self.other_ranges_kw
        self._fixed_kw, most_kw = sum(ranges_kw, np.zeros((2, window.steps))).clip(max=NO_LIMIT)
        shedding = self.spec.device.model_copy(update={"most_kw": most_kw})
        self.spec = self.spec.model_copy(update={"device": shedding})
        super().prepare(window)

    def revise(self, window: Window) -> bool:
        """Follow the consumers' new demand. It has no forecast error of its own to answer for."""
        plan = self._adopted()
        self.prepare(window)
        self.accept(np.minimum(plan, self.compiled.offer.program.upper))
        return False

    def preference(self) -> tuple[Floats, Floats]:
        """Where it makes no difference to the cost, shed where demand is sure to be."""
        return self._fixed_kw, np.ones(self._fixed_kw.size)

    def shortage(
        self, refund: float, penalty: float, others_kw: Floats | float = 0.0
    ) -> SharedShortage:
        """Divide the unserved energy by what was asked for, `others_kw` included."""
        steps = self.compiled.window.committed_steps
        shed_kw = self._adopted()[:steps].clip(min=_TRIFLE_KW)
        own_kw = (
            asked_kw(each.committed().demand_kw, each.buses, self.bus) for each in self.consumers
        )
        total_kw = sum(own_kw, others_kw + np.zeros(self._adopted().size))[:steps]
        shares_per_kw = shed_kw / shed_kw.sum() / total_kw.clip(min=_TRIFLE_KW)
        return SharedShortage(self.name, self.bus, refund, penalty, shares_per_kw)


def asked_kw(demand_kw: Floats, buses: Sequence[Bus], bus: Bus) -> Floats:
    """Return what a consumer asks for at one of its buses. The trifle shares out rounding."""
    return np.asarray(demand_kw[buses.index(bus)].clip(min=_TRIFLE_KW))


def consumers_by_bus(participants: Sequence[Participant]) -> Mapping[Bus, list[Participant]]:
    """Return the prepared agents that may draw energy for their own use, by bus."""
    consumers: dict[Bus, list[Participant]] = {}
    for each in participants:
        if all(device.supplies for device in each.compiled.devices.values()):
            continue
        for bus in (
            bus for bus in each.consuming_buses() if bus.carrier not in (REACTIVE, PERMITS)
        ):
            if not isinstance(each.spec, Network) or range_kw(each, bus).any():
                consumers.setdefault(bus, []).append(each)
    return consumers


def range_kw(consumer: Participant, bus: Bus) -> Floats:
    """Return one copy's fixed demand at a bus, and the most that its bounds let it draw."""
    offer, steps = consumer.compiled.offer, consumer.compiled.window.steps
    first = offer.buses.index(bus) * steps
    fixed_kw = offer.demand_offset_kw[first : first + steps]
    if isinstance(consumer.spec, Network):  # What it passes on is counted where it is used.
        return np.array([fixed_kw, fixed_kw]).clip(min=0)
    matrix = offer.demand_matrix[first : first + steps]
    lower, upper = np.clip([offer.program.lower, offer.program.upper], -NO_LIMIT, NO_LIMIT)
    most_kw = fixed_kw + matrix.maximum(0) @ upper + matrix.minimum(0) @ lower
    return np.array([fixed_kw, most_kw]).clip(min=0)
