"""Put an agent's devices together as one Pyomo block."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cosim.agents.devices.device import Block, Device, Inputs, Ports
from cosim.core.errors import InputError
from cosim.core.protocols import Bus

Port = str | Bus
_NUMBERS = (float, int, np.ndarray, np.number)


@dataclass
class Assembly:
    """What an agent's block offers to whoever poses a problem on it."""

    ports: dict[str, Ports] = field(default_factory=dict)
    """Each device's own ports, by its name."""
    demand_kw: dict[Port, list[Any]] = field(default_factory=dict)
    """What the devices draw together from each traded port, per step."""
    parameters: list[Any] = field(default_factory=list)
    """The mutable parameters, in the order of `numbers_of`."""

    def summed(self, terms: str, steps: int) -> list[Any]:
        """Return all devices' `cost` or `penalty`, per step."""
        given = [getattr(ports, terms) for ports in self.ports.values() if getattr(ports, terms)]
        return [sum(each[step] for each in given) for step in range(steps)]

    def habit(self) -> list[Any]:
        """Return the terms that the agent minimises when it ignores prices."""
        return [
            term
            for ports in self.ports.values()
            for term in ([*ports.cost, *ports.penalty] if ports.habit is None else ports.habit)
        ]


def is_number(value: Any) -> bool:
    """Whether an input becomes a mutable parameter, or else is part of the block's shape."""
    return isinstance(value, _NUMBERS) and not isinstance(value, bool)


def assemble(
    block: Block,
    devices: Mapping[str, tuple[type[Device], Inputs]],
    private_carriers: Sequence[str],
    steps: int,
    step_hours: float,
    *,
    with_numbers: bool = True,
) -> Assembly:
    """Build each device in `block.devices[name]` and balance the private carriers among them.

    Without numbers the parameters stay empty, so that a `build` that branches on one fails at
    once, instead of giving every agent the first agent's branch.
    """
    assembly = Assembly()
    block.devices = pyo.Block(list(devices))
    flows = defaultdict(list)
    for name, (device, inputs) in devices.items():
        part = block.devices[name]
        part.steps = pyo.RangeSet(0, steps - 1)
        part.step_hours = step_hours
        assembly.parameters += _add_inputs(part, inputs, with_numbers)
        assembly.ports[name] = ports = device.build(part)
        _check_ports(device, ports, steps)
        for port, demand in ports.demand_kw.items():
            flows[port].append(demand)
    for port, demands in flows.items():
        total = [sum(terms) for terms in zip(*demands, strict=True)]
        if port in private_carriers:
            balance = pyo.Constraint(
                range(steps), rule=dict(enumerate(each == 0 for each in total)), doc=str(port)
            )
            block.add_component(f"{port}_balance", balance)
        else:
            assembly.demand_kw[port] = total
    return assembly


def _add_inputs(block: Block, inputs: Inputs, with_numbers: bool) -> list[Any]:
    parameters: list[Any] = []
    for name, value in inputs.items():
        if hasattr(block, name):
            raise InputError(f"a device's input cannot be called '{name}'. Rename it.")
        if not is_number(value):
            setattr(block, name, value)
            continue
        axes = [range(length) for length in np.shape(value)]
        parameter = pyo.Param(*axes, mutable=True, within=pyo.Reals)
        block.add_component(name, parameter)
        entries = [parameter[at] for at in parameter.index_set()] if axes else [parameter]
        if with_numbers:
            for entry, number in zip(entries, np.ravel(value).tolist(), strict=True):
                entry.set_value(number)
        parameters += entries
    return parameters


def _check_ports(device: type[Device], ports: Ports, steps: int) -> None:
    if not isinstance(ports, Ports):
        raise InputError(f"{device.__name__}.build must return Ports.")
    given = [*ports.demand_kw.values(), *(each for each in (ports.cost, ports.penalty) if each)]
    if any(not isinstance(terms, list | tuple) or len(terms) != steps for terms in given):
        raise InputError(f"{device.__name__}.build must give lists with one term for each step.")
