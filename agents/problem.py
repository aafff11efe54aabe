"""One agent's problem as numbers alone, which is all that a worker needs to know of it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.errors import InputError
from cosim.core.program import Program
from cosim.core.protocols import Bus, Offer

if TYPE_CHECKING:
    from cosim.agents.compiled import AgentTemplate


class Problem:
    """A template and the numbers to fill it with. Arrays are made when they are first needed."""

    def __init__(
        self,
        name: str,
        count: float,
        window: Window,
        template: "AgentTemplate",
        numbers: Floats,
        buses: tuple[Bus, ...],
    ) -> None:
        self.name, self.count, self.window = name, count, window
        self.template, self.numbers, self.buses = template, numbers, buses

    @cached_property
    def values(self) -> Floats:
        """Every coefficient, by its slot on the template's tape."""
        values = self.template.problem.tape.evaluate(self.numbers)
        if np.isnan(values).any():
            raise not_a_number(self.name)
        return values

    @cached_property
    def offer(self) -> Offer:
        """The whole problem, with own costs and penalties as its objective."""
        template, values = self.template, self.values
        program = template.problem.program(values, template.objective)
        demand = template.demand
        return Offer(
            program, self.buses, demand.matrix(values), demand.constants(values), self.count
        )

    def habit_program(self) -> Program:
        """Return the problem whose solution is the agent's habit."""
        return self.template.problem.program(self.values, self.template.habit)

    def schedule(self, plan: Floats) -> Floats:
        """Return a row for each of the template's labels, over the window's steps."""
        return self.template.outputs.at(self.values, plan).reshape(-1, self.window.steps)


def not_a_number(name: str) -> InputError:
    """Return the error for an agent whose numbers give an undefined coefficient."""
    return InputError(f"agent '{name}': a coefficient is not a number. Check its keys.")
