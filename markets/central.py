"""The central optimum: one planner who is told everything."""

from collections.abc import Sequence
from dataclasses import replace

import mesa

from cosim.core.clock import Window
from cosim.core.protocols import Trader
from cosim.core.registry import register
from cosim.markets.book import Book
from cosim.markets.clearing import DAY_AHEAD, Clearing, prove, relative_gap
from cosim.markets.dispatch import dispatch
from cosim.markets.operator import Mechanism, Operator


@register("central")
class Central(Mechanism):
    """All participants' problems solved as one. Prices are the duals of the balances."""

    def operator(self, model: mesa.Model) -> "Planner":
        """Return the planner."""
        return Planner(model, self)


class Planner(Operator[Central]):
    """The benchmark against which decentralised mechanisms are measured."""

    def clear(self, window: Window, traders: Sequence[Trader]) -> Clearing:
        """Solve the joint problem, and check its prices on each participant alone."""
        buses = [bus for trader in traders for bus in trader.buses]
        book = Book(window, buses, [(trader, trader.disclose()) for trader in traders])
        solution, marginal = dispatch(book, 0.0, self.settings.gap)
        book.award(solution.plan)
        prices = book.by_bus(marginal)
        proof = prove(traders, prices, window)
        if book.program.integer is not None:
            # With on/off devices no prices may close the gap, but the search has its own bound.
            searched = relative_gap(solution.objective, solution.objective - solution.doubt, 0.0)
            proof = replace(proof, gap=min(proof.gap, searched))
        return Clearing({DAY_AHEAD: prices}, proof)
