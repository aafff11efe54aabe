"""What every device that buys energy from the outside shares: its bill and its emissions."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from cosim.agents.devices.device import Block
from cosim.core.units import KWH_PER_MWH


def priced(block: Block, per_mwh: Any, power_kw: Sequence[Any]) -> list[Any]:
    """Return each step's energy times a rate, which is one parameter or one for each step."""
    mwh_per_kw = block.step_hours / KWH_PER_MWH
    return [
        (per_mwh[step] if per_mwh.is_indexed() else per_mwh) * power * mwh_per_kw
        for step, power in enumerate(power_kw)
    ]


def add_emissions(block: Block, power_kw: Sequence[Any]) -> None:
    """Add `emissions_kg` for each step, at the block's `emissions_kg_per_mwh`."""
    emitted = priced(block, block.emissions_kg_per_mwh, power_kw)
    block.emissions_kg = pyo.Expression(block.steps, rule=lambda _, step: emitted[step])
