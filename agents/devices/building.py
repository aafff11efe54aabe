"""A building with two heat capacities, indoor air and fabric, and a comfort band."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import BeforeValidator, ValidationInfo, model_validator

from cosim.agents.devices.cooling import Cooling
from cosim.agents.devices.device import (
    Block,
    Device,
    Inputs,
    Ports,
    Schedule,
    SoftFloor,
    State,
    previous,
)
from cosim.agents.devices.heat_pump import HeatPump
from cosim.agents.devices.solar_gains import SolarGains
from cosim.core.arrays import Floats
from cosim.core.buses import ELECTRICITY, HEAT
from cosim.core.clock import Window
from cosim.core.registry import register
from cosim.core.spec import Limit, NonNegative, Positive
from cosim.core.units import WATTS_PER_KW
from cosim.series.series import Series, Within

# A band of no width leaves an interior-point solver no interior.
_NARROWEST_BAND_K = 1e-3
_COLDEST_C = -100.0
_NOTICEABLE_SHARE = 1e-3
# A house that is short of heat empties its tank before it lets the rooms cool.
_COMFORT_WEIGHT = 1000.0


def _as_list(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written]


@register("building")
class Building(Device):
    """A heated building, stepped exactly for heat and weather that are constant over a step.

        C_a·dT_a/dt = H_am·(T_m - T_a) + H_a·(T_out - T_a) + heat - cooling + gains
        C_m·dT_m/dt = H_am·(T_a - T_m) + H_m·(T_out - T_m)

    T_a is the indoor air and T_m the fabric. The defaults describe a Finnish house of 2010, with
    ISO 13790's medium mass.
    """

    size_keys = ("floor_area_m2",)
    switched_pump: ClassVar[HeatPump | None] = None
    """A heat pump whose least load the rooms must take up. A household sets it on a copy."""

    floor_area_m2: Positive
    """The heated floor area."""
    outdoor_c: Annotated[Series, Within(-70, 60)]
    """The outdoor temperature."""
    set_point_c: Annotated[Series, Within(0, 40)] = Series.constant(21)
    """The wished temperature at the end of each step."""
    comfort_band_k: NonNegative = 2.0
    """How far above its highest set point the house may be heated."""
    allowed_drop_k: NonNegative = 0
    """How far below its set point the house may cool. What it does cool is `discomfort_k`."""
    discomfort_per_k_hour: Positive = 0.03
    """What an hour at 1 K below the set point is worth to the occupants. Nobody is paid it."""
    heating_limit_kw: Limit | None = None
    """The most heat that the radiators give. By default, any."""
    gains_kw: Series = Series.constant(0)
    """Free heat from people, appliances and, without `solar_gains`, the sun."""
    solar_gains: Annotated[
        tuple[SolarGains, ...],
        BeforeValidator(_as_list, json_schema_input_type=SolarGains | list[SolarGains]),
    ] = ()
    """Its windows: one set of keys, or a list with one for each way that they face."""
    cooling: Cooling | None = None
    """Its air conditioner."""
    air_loss_w_per_m2_k: Positive = 0.57
    """H_a: windows, leaks and ventilation."""
    fabric_loss_w_per_m2_k: NonNegative = 0.36
    """H_m: walls, roof and floor."""
    coupling_w_per_m2_k: Positive = 9.23
    """H_am: between air and fabric."""
    air_capacity_wh_per_m2_k: Positive = 0.84
    """C_a."""
    fabric_capacity_wh_per_m2_k: Positive = 45.8
    """C_m."""
    initial_c: tuple[float, float] | None = None
    """Air and fabric at the start. By default, at rest at the first day's mean temperatures."""

    @model_validator(mode="after")
    def _cools_above_heating(self, info: ValidationInfo) -> Self:
        horizon = info.context.horizon if info.context else None
        if horizon and self.cooling:
            crossed = self.cooling.set_point_c.on(horizon) < self.set_point_c.on(horizon)
            if crossed.any():
                raise ValueError(
                    f"cooling.set_point_c is below set_point_c at {horizon.label(crossed.argmax())}"
                    ". Raise it, or lower set_point_c, which is for heating"
                )
        return self

    @property
    def is_cooled(self) -> bool:
        """Whether it has an air conditioner of any size."""
        return bool(self.cooling and self.cooling.capacity_kw)

    def initial_state(self, window: Window) -> State:
        """Start from the given temperatures, or at rest."""
        if self.initial_c is not None:
            return {"indoor_c": self.initial_c[0], "fabric_c": self.initial_c[1]}
        indoor_c = float(self.set_point_c.on(window)[: window.committed_steps].mean())
        outdoor_c = float(self.outdoor_c.on(window)[: window.committed_steps].mean())
        if self.cooling and self.is_cooled:
            highest_c = float(self.cooling.set_point_c.on(window)[: window.committed_steps].mean())
            gains_kw = float(self._gains_kw(window)[: window.committed_steps].mean())
            indoor_c = min(max(outdoor_c + gains_kw * self._rise_k_per_kw, indoor_c), highest_c)
        share = self.fabric_loss_w_per_m2_k / (
            self.fabric_loss_w_per_m2_k + self.coupling_w_per_m2_k
        )
        return {"indoor_c": indoor_c, "fabric_c": indoor_c + share * (outdoor_c - indoor_c)}

    def step_response(self, step_hours: float) -> Floats:
        """Return the 2 by 4 matrix from air, fabric, outdoors and kW of heat to the next two."""
        coupling = self.coupling_w_per_m2_k
        air, fabric = self.air_loss_w_per_m2_k, self.fabric_loss_w_per_m2_k
        air_wh, fabric_wh = self.air_capacity_wh_per_m2_k, self.fabric_capacity_wh_per_m2_k
        rates = (-coupling - air) / air_wh, coupling / air_wh, coupling / fabric_wh
        kept, gained = _exact_step(*rates, (-coupling - fabric) / fabric_wh, step_hours)
        drives = [
            [air / air_wh, WATTS_PER_KW / self.floor_area_m2 / air_wh],
            [fabric / fabric_wh, 0],
        ]
        return np.concatenate([kept, gained @ drives], axis=1)

    def inputs(self, window: Window, state: State) -> Inputs:
        """Work out the step response, what weather and gains add, and the comfort band."""
        response = self.step_response(window.step_hours)
        weather = response[:, 2:] @ np.array([self.outdoor_c.on(window), self._gains_kw(window)])
        lowest_c = self.set_point_c.on(window)
        highest_c = np.full(window.steps, lowest_c.max() + self.comfort_band_k)
        cooling = self.cooling.inputs(window) if self.cooling and self.is_cooled else {}
        if cooling:
            highest_c = np.minimum(highest_c, cooling["cooling_set_point_c"])
            # More than all the kelvin-steps that a kW of cooling can take off the indoor air.
            cooling["cooling_weight"] = 2 * self._rise_k_per_kw
        # The band gives way where even a thermostat overshoots it.
        held_c = _thermostat_c(response, weather, lowest_c, cooling, state) + _NARROWEST_BAND_K
        if self.switched_pump:
            # Otherwise the house could only choose between too warm and too cold.
            pulse_c = held_c + response[0, 3] * self.switched_pump.least_heat_kw(window)
            pulse_c = np.minimum(pulse_c, cooling.get("cooling_set_point_c", np.inf))
            highest_c = np.maximum(highest_c, pulse_c)
        # A house that never drops below its set point is spared the variables for it.
        return cooling | {
            "may_drop": self.allowed_drop_k > 0,
            "penalty_per_k": self.discomfort_per_k_hour * window.step_hours,
            "set_point_c": lowest_c,
            "coldest_c": _COLDEST_C,
            "heating_limit_kw": self.heating_limit_kw,
            "start_indoor_c": state["indoor_c"],
            "start_fabric_c": state["fabric_c"],
            "air_response": response[0, [0, 1, 3]],
            "fabric_response": response[1, [0, 1, 3]],
            "air_weather_k": weather[0],
            "fabric_weather_k": weather[1],
            "lowest_c": lowest_c - self.allowed_drop_k,
            "highest_c": np.maximum(highest_c, held_c),
        }

    @classmethod
    def build(cls, block: Block) -> Ports:
        """Choose heating and cooling. When inflexible, it does just what the set points ask."""
        block.heating_kw = pyo.Var(block.steps, bounds=(0, block.heating_limit_kw))
        block.fabric_c = pyo.Var(block.steps)
        block.indoor_c = pyo.Var(
            block.steps,
            bounds=lambda _, step: (block.lowest_c[step], block.highest_c[step]),
            doc="keep the indoor temperature in its comfort band",
        )

        demand_kw = {HEAT: list(block.heating_kw.values())}
        net_kw, chilling = demand_kw[HEAT], []
        if hasattr(block, "cooling_limit_kw"):
            demand_kw[ELECTRICITY] = Cooling.add_to(block)
            net_kw = [net_kw[step] - block.cooling_kw[step] for step in block.steps]
            chilling = [block.cooling_weight * each for each in block.cooling_kw.values()]

        def follows(temperature: Any, response: Any, weather: Any) -> Any:
            return lambda _, step: (
                temperature[step]
                == response[0] * previous(block.indoor_c, step, block.start_indoor_c)
                + response[1] * previous(block.fabric_c, step, block.start_fabric_c)
                + response[2] * net_kw[step]
                + weather[step]
            )

        block.air_balance = pyo.Constraint(
            block.steps, rule=follows(block.indoor_c, block.air_response, block.air_weather_k)
        )
        block.fabric_balance = pyo.Constraint(
            block.steps, rule=follows(block.fabric_c, block.fabric_response, block.fabric_weather_k)
        )
        penalty = _add_discomfort(block)
        # Up to a constant, this is the distance from the set point.
        habit = [block.indoor_c[step] + 2 * block.discomfort_k[step] for step in block.steps]
        comfort = SoftFloor("lowest_c", list(block.indoor_c.values()), "coldest_c", _COMFORT_WEIGHT)
        return Ports(demand_kw, penalty=penalty, habit=habit + chilling, soft_floors=[comfort])

    def implied(self, schedule: Schedule, inputs: Inputs) -> Schedule:
        """Discomfort follows the real indoor temperature."""
        indoor_c = schedule["indoor_c"]
        return {"discomfort_k": np.maximum(inputs["set_point_c"][: indoor_c.size] - indoor_c, 0)}

    def input_remarks(self, window: Window, inputs: Inputs) -> Mapping[str, int]:
        """Count the steps in which the heating cannot hold the comfort band."""
        cold = inputs["lowest_c"] < inputs["set_point_c"] - self.allowed_drop_k - _NARROWEST_BAND_K
        remark = "the heating was too small, so a house fell below its comfort band"
        hot = (
            inputs["highest_c"] > inputs.get("cooling_set_point_c", np.inf) + 2 * _NARROWEST_BAND_K
        )
        return {
            remark: int(cold[: window.committed_steps].sum()),
            "the cooling was too small to hold a house at its set point": int(
                hot[: window.committed_steps].sum()
            ),
        }

    def remarks(self, schedule: Schedule) -> Mapping[str, int]:
        """Count the steps with both heating and cooling, which a negative price rewards."""
        if not (self.cooling and self.is_cooled):
            return {}
        both_kw = np.minimum(schedule["heating_kw"], schedule["cooling_kw"])
        steps = int((both_kw > _NOTICEABLE_SHARE * self.cooling.capacity_kw).sum())
        return {"a house was heated and cooled at once": steps}

    def reserve_kwh(self, state: State) -> dict[str, float]:
        """Return the heat held above 0 °C. Only its changes mean anything."""
        held_wh_per_m2 = (
            self.air_capacity_wh_per_m2_k * state["indoor_c"]
            + self.fabric_capacity_wh_per_m2_k * state["fabric_c"]
        )
        return {HEAT: held_wh_per_m2 * self.floor_area_m2 / WATTS_PER_KW}

    @property
    def _rise_k_per_kw(self) -> float:
        """How far a lasting kW of heat raises the indoor air above the outdoor air."""
        coupling, fabric = self.coupling_w_per_m2_k, self.fabric_loss_w_per_m2_k
        loss_w_per_m2_k = self.air_loss_w_per_m2_k + coupling * fabric / (coupling + fabric)
        return WATTS_PER_KW / (loss_w_per_m2_k * self.floor_area_m2)

    def _gains_kw(self, window: Window) -> Floats:
        return sum((each.heat_kw(window) for each in self.solar_gains), self.gains_kw.on(window))


def _exact_step(a: float, b: float, c: float, d: float, hours: float) -> Floats:
    """Return exp(A·hours) and its integral over the step, for A = [[a, b], [c, d]].

    A has two distinct negative eigenvalues, so Sylvester's formula gives both, in a fraction of the
    time that a general matrix exponential takes.
    """
    fast = (a + d) / 2 - math.sqrt((a - d) ** 2 / 4 + b * c)
    slow = min((a * d - b * c) / fast, -1e-300)
    matrices = []
    for at_fast, at_slow in (
        (math.exp(fast * hours), math.exp(slow * hours)),
        (math.expm1(fast * hours) / fast, math.expm1(slow * hours) / slow),
    ):
        slope = (at_slow - at_fast) / (slow - fast)
        base = at_slow - slope * slow
        matrices.append([[base + slope * a, slope * b], [slope * c, base + slope * d]])
    return np.array(matrices)


def _add_discomfort(block: Block) -> list[Any]:
    """Add `discomfort_k`, the drop below the set point, and return its penalty in each step."""
    most_k = {step: block.set_point_c[step] - block.lowest_c[step] for step in block.steps}
    if block.may_drop:
        block.discomfort_k = pyo.Var(block.steps, bounds=lambda _, step: (0, most_k[step]))
        block.drop = pyo.Constraint(
            block.steps,
            rule=lambda _, step: (
                block.indoor_c[step] + block.discomfort_k[step] >= block.set_point_c[step]
            ),
        )
    else:
        # The floor lies below the set point only where no heating can reach more.
        block.discomfort_k = pyo.Expression(block.steps, initialize=most_k)
    return [block.penalty_per_k * drop_k for drop_k in block.discomfort_k.values()]


def _thermostat_c(
    response: Floats, weather: Floats, lowest_c: Floats, cooling: Inputs, state: State
) -> Floats:
    """Return the air temperatures if the house is heated and cooled just to its set points."""
    (air_air, air_fabric, _, air_heat), (fabric_air, fabric_fabric, _, fabric_heat) = (
        response.tolist()
    )
    air_c, fabric_c, course = state["indoor_c"], state["fabric_c"], []
    highest_c = cooling.get("cooling_set_point_c", lowest_c)
    limit_kw, steps = (
        cooling.get("cooling_limit_kw", 0.0),
        np.array([*weather, lowest_c, highest_c]),
    )
    for air_k, fabric_k, set_point_c, cooled_c in steps.T.tolist():
        unheated_c = air_air * air_c + air_fabric * fabric_c + air_k
        heat_kw = (set_point_c - unheated_c) / air_heat if unheated_c < set_point_c else 0.0
        if unheated_c > cooled_c:
            heat_kw -= min((unheated_c - cooled_c) / air_heat, limit_kw)
        fabric_c = fabric_air * air_c + fabric_fabric * fabric_c + fabric_k + fabric_heat * heat_kw
        air_c = unheated_c + air_heat * heat_kw
        course.append(air_c)
    return np.array(course)
