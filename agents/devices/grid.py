"""A connection to a wider market whose price the model cannot move."""

from typing import Annotated

import pyomo.environ as pyo

from cosim.agents.devices.device import Block, Device, Ports
from cosim.core.protocols import ELECTRICITY
from cosim.core.registry import register
from cosim.core.units import KWH_PER_MWH
from cosim.series.series import Series, Within


@register("grid")
class Grid(Device):
    """A connection that buys or sells at an outside price."""

    bids = True
    supplies = True

    limit_kw: Annotated[Series, Within(0)]
    """The most that can flow either way."""
    price_per_mwh: Series
    """The outside price, for purchases and sales alike."""
    carrier: str = ELECTRICITY
    """What it carries."""

    @classmethod
    def build(cls, block: Block) -> Ports:
        """Choose the import. An export is a negative import."""
        block.import_kw = pyo.Var(
            block.steps, bounds=lambda _, step: (-block.limit_kw[step], block.limit_kw[step])
        )
        cost = [
            block.price_per_mwh[step] * bought * (block.step_hours / KWH_PER_MWH)
            for step, bought in block.import_kw.items()
        ]
        return Ports({block.carrier: [-bought for bought in block.import_kw.values()]}, cost)
