"""The central optimum: one planner who is told everything."""

import time
from collections.abc import Sequence
from dataclasses import replace

import mesa
import numpy as np
from pydantic import field_validator

from cosim.core.clock import Window
from cosim.core.errors import InfeasibleError, SolverError
from cosim.core.registry import register
from cosim.markets.common.book import Book
from cosim.markets.common.clearing import DAY_AHEAD, Clearing
from cosim.markets.common.dispatch import cleared_as_one, dispatch, relaxed_prices
from cosim.markets.common.operator import Mechanism, Operator
from cosim.markets.lagrangian.commitment import without_units
from cosim.markets.lagrangian.operator import RoundsOperator
from cosim.markets.lagrangian.rounds import PriceRounds
from cosim.markets.lagrangian.search import PriceSearch
from cosim.markets.lagrangian.settings import RoundSettings
from cosim.messages.firms import is_unit
from cosim.messages.prices import Trader
from cosim.messages.tariffs import PlannedBy
from cosim.optimization.chosen import ChosenSolver, known_solver

# A benchmark should be nearer to the optimum than what is measured against it.
_FINER, _MOST_ROUNDS = 0.01, 30
_SECONDS, _BRIEF_SECONDS = 300.0, 20.0
_FEWEST_AGENTS, _LARGE = 100, 20_000
"""Agents, and agents times steps, from which on the problem is decomposed."""
_DECOMPOSED = (
    "central solved its large problem by Dantzig-Wolfe decomposition; market.solver: highs solves "
    "it as one program"
)
_CUT_SHORT = (
    f"central stopped its search for on/off decisions after {_BRIEF_SECONDS:.0f} seconds; "
    f"market.solver: highs searches for up to {_SECONDS:.0f}"
)
_FAILED = "the search for on/off decisions failed, so central kept those of its decomposition"
_NO_HULL = "the search for convex-hull prices failed, so the prices are the restricted ones"


@register("central")
class Central(Mechanism):
    """All agents' problems solved as one. Prices are the duals of the balances."""

    @property
    def planned_by(self) -> PlannedBy:
        """Tariffs are transfers, which the planner leaves out. It keeps the meters' limits."""
        return "system_cost"

    solver: str | None = None
    """`highs`, `scip`, or another solver that Pyomo knows. By default, one that suits."""

    _solver_is_there = field_validator("solver")(known_solver)

    @property
    def clears_curves_by_merit_order(self) -> bool:
        """A solver that was asked for is used."""
        return self.solver is None

    def operator(self, model: mesa.Model) -> "Planner":
        """Return the planner."""
        return Planner(model, self)


class Planner(Operator[Central]):
    """The benchmark against which decentralised mechanisms are measured."""

    def clear(self, window: Window, traders: Sequence[Trader]) -> Clearing:
        """Solve the joint problem, and check its prices on each agent alone."""
        if clearing := self._decomposed_if_large(window, traders):
            return clearing
        buses = [bus for trader in traders for bus in trader.buses]
        book = Book(window, buses, [(trader, trader.disclose()) for trader in traders])
        on_off = [trader for trader, offer in book.offers if offer.program.integer is not None]
        units = list(filter(is_unit, on_off))
        settings, decomposed = self.settings, None
        only_units = len(units) == len(on_off)
        if on_off and (settings.pricing == "convex_hull" or not (only_units or settings.solver)):
            decomposed = self._decomposed(book, units, traders)
        if (
            decomposed
            and not settings.solver
            and (only_units or decomposed.proof.gap <= settings.gap)
        ):
            return decomposed
        return self._searched(book, traders, decomposed)

    def _decomposed_if_large(self, window: Window, traders: Sequence[Trader]) -> Clearing | None:
        """A joint solve's time grows with the square of the number of agents, and this does not."""
        is_large = len(traders) >= _FEWEST_AGENTS and len(traders) * window.steps >= _LARGE
        if self.settings.solver or not (is_large and all(each.divisible for each in traders)):
            return None
        settings = RoundSettings(gap=self.settings.gap * _FINER, max_rounds=2 * _MOST_ROUNDS)
        operator = RoundsOperator(self.model, settings)
        operator.remove()
        operator.on_round, operator.kept = self.on_round, self.kept
        try:
            clearing = operator.clear(window, traders)
        except SolverError:
            return None
        if clearing.proof.gap > self.settings.gap:
            return None
        return replace(clearing, rounds=(), notes=[*clearing.notes, _DECOMPOSED])

    def _decomposed(
        self, book: Book, units: Sequence[Trader], traders: Sequence[Trader]
    ) -> Clearing | None:
        """Generate the on/off schedules as columns, if that balances.

        Its bound is much tighter than that of a search, which fails on as few as five pools, and
        its prices are the convex-hull prices.
        """
        convex, on_off = without_units(book)
        search, gap = PriceSearch(convex, on_off, self.ask), self.settings.gap
        pricing = self.settings.pricing or ("restricted" if units else None)
        settings = RoundSettings(gap=gap if units else gap * _FINER, pricing=pricing)
        if len(units) < len(on_off):
            settings = settings.model_copy(update={"max_rounds": _MOST_ROUNDS})
        try:
            first = relaxed_prices(book) if units else np.zeros(convex.size)
            rounds = PriceRounds(search, traders, settings, first, self.on_round, units=units)
            while not rounds.finished:
                next(rounds)
            return replace(rounds.conclude(), rounds=())
        except (InfeasibleError, SolverError):
            return None

    def _searched(
        self, book: Book, traders: Sequence[Trader], decomposed: Clearing | None
    ) -> Clearing:
        """Solve the joint problem, and keep the committed schedule only if that is cheaper."""
        gap, name = self.settings.gap, self.settings.solver
        solver = ChosenSolver(name) if name else None
        fallback = None if solver else decomposed
        # With a schedule in hand, a search that does not end soon seldom ends at all.
        seconds, started = _BRIEF_SECONDS if fallback else _SECONDS, time.monotonic()
        try:
            dispatched = dispatch(book, 0.0, gap, solver, seconds)
        except SolverError:
            if fallback is None:
                raise
            cut_short = time.monotonic() - started >= seconds
            return replace(fallback, notes=[*fallback.notes, _CUT_SHORT if cut_short else _FAILED])
        notes = list(solver.notes) if solver else []
        if fallback and time.monotonic() - started >= seconds:
            notes.append(_CUT_SHORT)
        if fallback and _cost(traders) < dispatched[0].objective:
            return replace(fallback, notes=[*fallback.notes, *notes])
        hull = None
        if self.settings.pricing == "convex_hull" and decomposed:
            hull = book.vector(decomposed.prices[DAY_AHEAD])
        elif self.settings.pricing == "convex_hull" and book.program.integer is not None:
            notes.append(_NO_HULL)
        clearing = cleared_as_one(book, traders, gap, hull, dispatched)
        return replace(clearing, notes=[*clearing.notes, *notes])


def _cost(traders: Sequence[Trader]) -> float:
    return sum(trader.committed().cost for trader in traders)
