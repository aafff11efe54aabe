"""The aggregator's connection to the outside, through which regulating energy comes and goes."""

from typing import Any

import numpy as np

from cosim.agents.devices.device import Block, Device, Inputs, Ports, State
from cosim.core.clock import Window
from cosim.core.protocols import Bus


class Exchange(Device):
    """Buys from the outside what pools draw beyond their day-ahead plans, or sells the rest."""

    supplies = True

    buses: tuple[Bus, ...]
    bought_kw: Any = 0.0
    """Buses by steps."""
    cost_per_kw: Any = 0.0

    def inputs(self, window: Window, state: State) -> Inputs:
        """There is nothing to decide."""
        bought_kw = np.zeros((len(self.buses), window.steps)) + self.bought_kw
        cost = (bought_kw * self.cost_per_kw).sum(axis=0)
        return {"buses": self.buses, "bought_kw": bought_kw, "cost": cost}

    @classmethod
    def build(cls, block: Block) -> Ports:
        """Supply what was bought."""
        supply = {
            bus: [-block.bought_kw[row, step] for step in block.steps]
            for row, bus in enumerate(block.buses)
        }
        return Ports(supply, [block.cost[step] for step in block.steps])
