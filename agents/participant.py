"""The Mesa agent that owns devices, answers signals and carries out what is cleared."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import mesa
import numpy as np
import pandas as pd

from cosim.agents.devices.device import Block, Device, Restatement, State
from cosim.agents.devices.meter_block import Planning
from cosim.agents.devices.owner import DeviceOwner
from cosim.agents.outside.delivery import OutsideDelivery, RealCourse
from cosim.agents.solving.blocks import Assembly, assemble
from cosim.agents.solving.problem import Appraisal, CompiledAgent
from cosim.agents.solving.responses import Responses, nearest_plan
from cosim.agents.strategies.stating import stated
from cosim.agents.strategies.strategy import Action
from cosim.core.arrays import Flags, Floats, Integers
from cosim.core.buses import PERMITS, Bus
from cosim.core.clock import Window
from cosim.core.errors import CosimError, InputError
from cosim.core.registry import is_built_in
from cosim.messages.prices import Answer, Mix, Offer, Prices, Signal
from cosim.optimization.solution import Solution
from cosim.optimization.solve import solve

_DAILY_DUTY = (
    "a constraint over all of block.steps was also kept without the look-ahead, so that it is not "
    "put off for ever (block.days states a daily duty)"
)


@dataclass(frozen=True, eq=False)
class Delivery:
    """What one copy of an agent did over the committed steps."""

    labels: tuple[tuple[str, str], ...]
    """The device and variable name of each row of `schedule`."""
    schedule: Floats
    flows_kw: dict[tuple[str, Bus], Floats]
    """What each device drew from each bus."""
    cost: float
    penalty: float
    reserve_change_kwh: dict[str, float]
    remarks: dict[str, int]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Rows for further tables of the results, by table name."""
    value: float = 0.0
    """What its elastic demand was worth to it."""
    carbon_payment: float = 0.0
    """What it owes at the carbon price. That is a transfer, and so no part of `cost`."""
    excess_kw: Mapping[Bus, Floats] = field(default_factory=dict)
    """With outside models: what it drew beyond its plan."""


class Participant(mesa.Agent):  # type: ignore[misc]
    """A private agent. Its problem and plans stay here; operators get answers."""

    sheds_load = False
    serves_market = False
    """Whether it is part of the market's own arrangements, to which no payment rule applies."""
    action: Action = None
    """What its strategy has chosen. It states its problem so, and bids that."""
    _real: RealCourse | None = None
    _retail_plan: Solution | None = None
    gives_way = False
    """Whether it lowers the wishes that it cannot keep. Finding those costs a solve."""

    planning = Planning()
    """How it plans if it has a meter."""

    def __init__(self, model: mesa.Model, spec: DeviceOwner, group: str, first: Window) -> None:
        super().__init__(model)
        self.spec = spec
        self.name, self.count = spec.name, spec.count
        self.owner, self.strategic = spec.entry.owner, spec.entry.strategic
        self.group = group
        """The name of the scenario's entry that it came from."""
        devices = spec.devices()
        if not is_built_in(type(spec)):
            _check_devices(spec, devices)
        self.states: dict[str, State] = {
            name: device.initial_state(first) for name, device in devices.items()
        }
        """Plain numbers: what its devices carry from one day to the next."""
        if spec.entry.meter:
            self.states[spec.meter_name] = spec.entry.meter.initial_state()
        self.memory: dict[str, Any] = {}
        """Plain data: what its strategy and its outside models carry."""
        self.profit = 0.0
        """What all its copies received less what they paid, in the last window."""
        models = {
            name: each for name, each in (spec.entry.delivered_by or {}).items() if name in devices
        }
        self.outside = OutsideDelivery(models) if models else None

    def prepare(self, window: Window) -> None:
        """Set up its problem for a window, and forget the plans of the last."""
        self.compiled = self._compile(window)
        self._stated_remarks: dict[str, int] = {}
        if self.action is not None:
            self.compiled.offer, self._stated_remarks = stated(self.compiled, self.action)
        self._responses = Responses(self.compiled)
        self._plans: list[Floats] = []
        self._real = self._retail_plan = None
        self.plan: Floats | None = None
        """The values of its variables, once something is cleared."""

    def revise(self, window: Window) -> bool:
        """Carry its plan over to better knowledge of the window. Say whether its inputs changed."""
        known = self._compile(window)
        if np.array_equal(known.numbers, self.compiled.numbers):
            return False
        plan = self._adopted()
        self.prepare(window)
        self.accept(nearest_plan(self.compiled, plan) if self.spec.flexible else plan)
        return True

    @property
    def buses(self) -> tuple[Bus, ...]:
        """Where it draws or supplies."""
        return self.compiled.buses

    def consuming_buses(self) -> Iterator[Bus]:
        """Yield the buses at which what it draws is its own demand."""
        yield from self.buses

    @property
    def responsive(self) -> bool:
        """Whether the market's prices move it. At retail prices they do not."""
        return self.spec.flexible and self.compiled.retail_prices is None

    @property
    def divisible(self) -> bool:
        """Whether a mix of its plans is a plan."""
        return self.compiled.template.problem.integer is None

    @property
    def only_supplies(self) -> bool:
        """Whether all its devices are on the supply side."""
        return all(device.supplies for device in self.compiled.devices.values())

    @property
    def variable_steps(self) -> Integers:
        """The step of each variable of its plan; -1 for one not indexed by the steps alone."""
        return self.compiled.template.variable_steps

    def answer(self, signal: Signal) -> Answer:
        """Solve its problem under `signal`, and remember the plan."""
        anchor = None if signal.anchor is None else self._mixed(signal.anchor)
        responses = self._responses
        solution = responses.to_signal(signal, anchor) if self.responsive else self._fixed_plan()
        self._plans.append(solution.plan)
        answer = self._answer_for(solution.plan, len(self._plans) - 1, solution.mip_gap)
        return answer if self.divisible else replace(answer, adjustable=self.spec.flexible)

    def commit(self, mix: Mix) -> None:
        """Adopt a mix of the remembered plans."""
        self.plan = self._mixed(mix)

    def bid(self) -> Offer | None:
        """Return its curve if it bids one. One that ignores prices bids a fixed demand."""
        bids = self.spec.bids or not self.responsive or self.action is not None
        return self.disclose() if bids else None

    def idle_bid(self) -> Offer | None:
        """Return its bid with its stores held to their inflexible behaviour."""
        offer, template = self.bid(), self.compiled.template
        if offer is None or not self.responsive or self.action is not None:
            return offer
        stores = [name for name, state in self.states.items() if state]
        held = template.has_own_habit & np.isin(template.device_of_column, stores)
        if not held.any():
            return offer
        program, plan = offer.program, self._responses.habit.plan
        lower, upper = (np.where(held, plan, bound) for bound in (program.lower, program.upper))
        return replace(offer, program=replace(program, lower=lower, upper=upper))

    def preference(self) -> tuple[Floats, Floats] | None:
        """Return its inflexible behaviour, and a weight on each variable that has one."""
        weights = self.compiled.template.has_own_habit | (not self.spec.bids)
        if not self.responsive or not weights.any():
            return None
        return self._responses.habit.plan, weights.astype(float)

    def disclose(self) -> Offer:
        """Disclose its problem. One that ignores prices has nothing left to decide."""
        offer = self.compiled.offer
        if self.responsive:
            return offer
        plan = self._fixed_plan().plan
        cost = offer.program.objective(plan)
        return Offer.fixed(self.buses, offer.demand_kw(plan), cost, self.count)

    def build_block(self, block: Block) -> Assembly:
        """Build its devices, with this window's numbers, into a Pyomo block of the caller's."""
        compiled, window = self.compiled, self.compiled.window
        devices = {
            name: (type(each), compiled.inputs[name]) for name, each in compiled.devices.items()
        }
        private = self.spec.private_carriers()
        return assemble(block, devices, private, window.steps, window.step_hours, days=window.days)

    def accept(self, plan: Floats) -> None:
        """Adopt the plan that was cleared for its bid or disclosed problem."""
        self.plan = plan if self.responsive else self._fixed_plan().plan

    def committed(self) -> Answer:
        """Return the adopted plan's demand and cost."""
        if known := self._appraisal():
            return Answer(-1, self.count * known.demand_kw, self.count * known.objective)
        return self._answer_for(self._adopted(), -1, 0.0)

    def committed_cost(self) -> float:
        """Return the adopted plan's cost and penalty in the committed steps, over all copies."""
        return self.count * sum(self._carried_out()[1:])

    def regret(self, prices: Prices) -> float:
        """Return what one copy would gain by leaving the adopted plan, solving afresh."""
        if not self.spec.flexible:
            return 0.0
        if (known := self._appraisal()) and known.prices is prices:
            return known.regret
        if self._is_searched_plan():
            return self.unsearched_gain
        prices = self.compiled.retail_prices or prices
        priced = self.compiled.offer.at_prices(prices, self.compiled.window.step_hours)
        best = self._responses.to_prices(prices)
        return priced.objective(self._adopted()) - (best.objective - best.mip_gap)

    def committed_regret(self, prices: Prices) -> float:
        """Return what one copy would gain by changing its trades in the committed steps.

        Gains within the look-ahead alone are left out, since that is planned again. Its last hour
        is held, because prices there come from the stores' end levels, and not from the market.
        """
        window, offer = self.compiled.window, self.compiled.offer
        sees_all = window.committed_steps == window.steps
        if not self.spec.flexible or sees_all or self._is_searched_plan():
            return self.regret(prices)
        prices = self.compiled.retail_prices or prices
        priced, steps = offer.at_prices(prices, window.step_hours), np.arange(window.steps)

        def best_holding(held_steps: Flags) -> Solution:
            rows = offer.demand_matrix[np.flatnonzero(np.tile(held_steps, len(self.buses)))]
            traded_kw = rows @ self._adopted()
            limits = self.compiled.template.search_limits
            return solve(priced.with_rows(rows, traded_kw, traded_kw), limits=limits)

        try:
            free = best_holding(window.last_lookahead_hour)
            bound = best_holding(window.last_lookahead_hour | (steps < window.committed_steps))
        except CosimError:  # Rounding can put the held trades just out of reach.
            return self.regret(prices)
        return bound.objective - (free.objective - free.mip_gap)

    def violation(self) -> float:
        """Return the most by which the adopted plan breaks one of its own limits."""
        if known := self._appraisal():
            return known.violation
        return self.compiled.offer.program.violation(self._adopted())

    def run_outside_models(self) -> None:
        """Hand the adopted plan to its outside models. `deliver` then reports what they did."""
        if self.outside is not None:
            memory = self.memory.setdefault("delivered_by", {})
            self._real = self.outside.run(self.compiled, self._adopted(), self.states, memory)

    def deliver(self) -> Delivery:
        """Carry out the committed steps of the adopted plan, and move its state on."""
        compiled, template = self.compiled, self.compiled.template
        schedule, cost, penalty = self._carried_out()
        before_kwh = self.spec.reserve_kwh(self.states)
        remarks = self._stated_remarks | (self._real.remarks if self._real else {})
        restated, carbon_payment = np.zeros(len(Restatement._fields)), 0.0
        for name, device in compiled.devices.items():
            own = {variable: schedule[row] for variable, row in template.own_rows[name]}
            device.net_out(own)
            if any(restatement := device.restatement(compiled.window, own)):
                restated += restatement
            if "carbon_payment" in own and self.spec.carbon_rules:
                carbon_payment += float(own["carbon_payment"].sum())
            self.states[name] = device.carry(self.states[name], own)
            assumed = device.input_remarks(compiled.window, compiled.inputs[name])
            duty = {_DAILY_DUTY: schedule.shape[1] * (name in template.daily_duties)}
            for remark, steps in {**device.remarks(own), **assumed, **duty}.items():
                if steps > 0:
                    remarks[remark] = remarks.get(remark, 0) + steps
        after_kwh = self.spec.reserve_kwh(self.states)
        flows = [(key, row) for key, row in template.flows.items() if key[1] != PERMITS]
        true = Restatement(*restated.tolist())
        return Delivery(
            labels=template.labels,
            schedule=schedule,
            flows_kw={(name, self.spec.bus(port)): schedule[row] for (name, port), row in flows},
            cost=cost + true.cost - carbon_payment,
            penalty=penalty + true.penalty,
            value=true.value,
            carbon_payment=carbon_payment,
            reserve_change_kwh={key: after_kwh[key] - before_kwh[key] for key in after_kwh},
            remarks=remarks,
            excess_kw=self._real.excess_kw if self._real else {},
        )

    def _compile(self, window: Window) -> CompiledAgent:
        return CompiledAgent(self.spec, window, self.states, self.gives_way, self.planning)

    def _carried_out(self) -> tuple[Floats, float, float]:
        """Return the schedule, cost and penalty of the adopted plan's committed steps."""
        real = self._real
        if not real and (known := self._appraisal()):
            return known.schedule, known.cost, known.penalty
        compiled, plan = self.compiled, real.plan if real else self._adopted()
        template, steps = compiled.template, compiled.window.committed_steps
        cost, penalty = (
            float(forms.at(compiled.values, plan)[:steps].sum())
            for forms in (template.cost, template.penalty)
        )
        return real.schedule if real else compiled.schedule(plan)[:, :steps], cost, penalty

    @property
    def unsearched_gain(self) -> float:
        """What one copy at retail prices might gain, where its search for a plan was cut short."""
        return self._retail_plan.mip_gap if self._retail_plan else 0.0

    def _is_searched_plan(self) -> bool:
        """Whether its plan came from a search at retail prices, which would only be repeated."""
        best = self._retail_plan
        return best is not None and self.plan is best.plan and not self.divisible

    def _fixed_plan(self) -> Solution:
        """Return what it does whatever the market's prices are."""
        if not self.spec.flexible or (self.planning.by == "habit" and self.action is None):
            return self._responses.habit
        if self._retail_plan is None:
            signal = Signal(self.compiled.retail_prices, break_ties=self.action is None)
            self._retail_plan = self._responses.to_signal(signal, None)
        return self._retail_plan

    def _appraisal(self) -> Appraisal | None:
        """Return what its batch worked out, unless it has adopted another plan since."""
        known = self.compiled.appraisal
        return known if known and known.plan is self.plan else None

    def _adopted(self) -> Floats:
        if self.plan is None:
            raise RuntimeError(f"the mechanism cleared nothing for {self.name}")
        return self.plan

    def _mixed(self, mix: Mix) -> Floats:
        plans = np.array([self._plans[number] for number in mix])
        return np.asarray(np.array(list(mix.values())) @ plans, dtype=float)

    def _answer_for(self, plan: Floats, number: int, mip_gap: float) -> Answer:
        offer, count = self.compiled.offer, self.count
        cost = count * offer.program.objective(plan)
        return Answer(number, count * offer.demand_kw(plan), cost, count * mip_gap)


def _check_devices(spec: DeviceOwner, devices: object) -> None:
    if not (isinstance(devices, Mapping) and all(isinstance(d, Device) for d in devices.values())):
        raise InputError(
            f"agent '{spec.name}': {type(spec).__name__}.devices must return devices by name, "
            'such as {"store": cosim.device("battery", capacity_kwh=10, power_kw=5)}.'
        )
