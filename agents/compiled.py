"""One compiled template for all agents of the same shape, and one agent's numbers in it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.agents.agent_type import AgentType
from cosim.agents.blocks import Assembly, assemble, is_number
from cosim.agents.devices.device import Device, Inputs, State
from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.errors import InputError
from cosim.core.program import Program
from cosim.core.protocols import Bus, Offer
from cosim.optimization.template import Template

_InputShapes = tuple[tuple[str, bool, Hashable], ...]


@dataclass(frozen=True)
class Shape:
    """All that a Pyomo block depends on. Agents of one shape differ in numbers alone."""

    devices: tuple[tuple[str, type[Device], _InputShapes], ...]
    private_carriers: tuple[str, ...]
    steps: int
    step_hours: float


class AgentTemplate:
    """The compiled block of one shape."""

    def __init__(self, shape: Shape) -> None:
        self.model = pyo.ConcreteModel()
        devices = {name: (device, _blank(inputs)) for name, device, inputs in shape.devices}
        assembly = assemble(
            *(self.model, devices, shape.private_carriers, shape.steps, shape.step_hours),
            with_numbers=False,
        )
        self.problem = problem = Template(self.model, assembly.parameters)
        cost, penalty = (assembly.summed(terms, shape.steps) for terms in ("cost", "penalty"))
        self.ports = tuple(assembly.demand_kw)
        self.demand = problem.forms([each for port in assembly.demand_kw.values() for each in port])
        self.cost = problem.forms(cost)
        self.penalty = problem.forms(penalty)
        self.objective = problem.forms(cost + penalty)
        self.habit = problem.forms(assembly.habit())
        throttled = [each for ports in assembly.ports.values() for each in ports.throttled]
        self.throttled = np.array([problem.columns[id(each)] for each in throttled], dtype=np.int64)
        outputs = _outputs(self.model, assembly)
        self.labels = tuple(outputs)
        """The device and variable name of each row of a schedule."""
        self.outputs = problem.forms([term for terms in outputs.values() for term in terms])
        self.flows = {
            (name, port): self.labels.index((name, _flow_name(port)))
            for name, ports in assembly.ports.items()
            for port in ports.demand_kw
            if port in assembly.demand_kw
        }
        """The schedule's row for each device's demand at each traded port."""
        problem.tape.finish()


def _blank(shapes: _InputShapes) -> Inputs:
    return {name: np.empty(shape) if number else shape for name, number, shape in shapes}


def _flow_name(port: str | Bus) -> str:
    return f"{port.carrier}_kw@{port.node}" if isinstance(port, Bus) else f"{port}_kw"


def _outputs(model: Any, assembly: Assembly) -> dict[tuple[str, str], list[Any]]:
    """A schedule holds each port's demand, and each variable or expression over the steps."""
    outputs = {}
    for name, ports in assembly.ports.items():
        block = model.devices[name]
        for port, demand in ports.demand_kw.items():
            outputs[name, _flow_name(port)] = list(demand)
        for component in block.component_objects((pyo.Var, pyo.Expression), descend_into=False):
            if component.index_set() is block.steps:
                outputs[name, component.local_name] = list(component.values())
    return outputs


_template_of = lru_cache(maxsize=256)(AgentTemplate)


class CompiledAgent:
    """One agent's problem for one window, as arrays."""

    def __init__(self, spec: AgentType, window: Window, states: Mapping[str, State]) -> None:
        self.spec, self.window = spec, window
        self.devices = spec.devices()
        self.inputs = {
            name: each.inputs(window, states[name]) for name, each in self.devices.items()
        }
        self.template = _template_of(self._shape())
        numbers = [
            np.ravel(value) if isinstance(value, np.ndarray) else (value,)
            for inputs in self.inputs.values()
            for value in inputs.values()
            if is_number(value)
        ]
        self.values = self.template.problem.tape.evaluate(np.concatenate([np.zeros(0), *numbers]))
        if np.isnan(self.values).any():
            raise InputError(f"agent '{spec.name}': a coefficient is not a number. Check its keys.")
        self.buses = tuple(spec.bus(port) for port in self.template.ports)
        if not self.buses:
            raise InputError(f"agent '{spec.name}' trades nothing. Give it a device that does.")

    @cached_property
    def offer(self) -> Offer:
        """The whole problem, with own costs and penalties as its objective."""
        template, values = self.template, self.values
        program = template.problem.program(values, template.objective)
        demand = template.demand
        return Offer(
            program, self.buses, demand.matrix(values), demand.constants(values), self.spec.count
        )

    def habit_program(self) -> Program:
        """Return the problem whose solution is the agent's habit."""
        return self.template.problem.program(self.values, self.template.habit)

    def schedule(self, plan: Floats) -> Floats:
        """Return a row for each of the template's labels, over the window's steps."""
        return self.template.outputs.at(self.values, plan).reshape(-1, self.window.steps)

    def _shape(self) -> Shape:
        devices = tuple(
            (name, type(self.devices[name]), tuple(map(_input_shape, inputs.items())))
            for name, inputs in self.inputs.items()
        )
        window = self.window
        return Shape(devices, self.spec.private_carriers(), window.steps, window.step_hours)


def _input_shape(item: tuple[str, Any]) -> tuple[str, bool, Hashable]:
    name, value = item
    return (name, True, getattr(value, "shape", ())) if is_number(value) else (name, False, value)
