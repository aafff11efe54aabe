"""The order book: offers joined by one balance for each bus and step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.core.arrays import Floats, Integers
from cosim.core.clock import Window
from cosim.core.errors import InfeasibleError
from cosim.core.program import Program, side_by_side
from cosim.core.protocols import Bus, Offer, Prices, Trader
from cosim.core.units import KWH_PER_MWH
from cosim.optimization.diagnose import least_violation
from cosim.optimization.solution import NoSolutionError
from cosim.optimization.solve import solve

_NOTICEABLE_KW = 1e-6


class Book:
    """Offers as one problem. A vector over the market lists each bus's steps in turn."""

    def __init__(
        self, window: Window, buses: Sequence[Bus], offers: Sequence[tuple[Trader, Offer]]
    ) -> None:
        self.window, self.offers = window, offers
        self.buses = tuple(sorted(set(buses)))
        self.size = len(self.buses) * window.steps
        self._rows: dict[tuple[Bus, ...], Integers] = {}
        nothing = Program.box(np.zeros(0), np.zeros(0), np.zeros(0))
        self.program = side_by_side([nothing, *(o.program.times(o.count) for _, o in offers)])
        self._starts = np.cumsum([0, *(offer.program.size for _, offer in offers)])
        self.demand_matrix, self.demand_offset_kw = self._stack_demands()

    def rows(self, buses: tuple[Bus, ...]) -> Integers:
        """Return where the steps of `buses` stand in a vector over the market."""
        if buses not in self._rows:
            first = np.array([self.buses.index(bus) for bus in buses]) * self.window.steps
            self._rows[buses] = np.add.outer(first, np.arange(self.window.steps)).ravel()
        return self._rows[buses]

    def by_bus(self, vector: Floats) -> dict[Bus, Floats]:
        """Split a vector over the market by bus."""
        return dict(zip(self.buses, vector.reshape(len(self.buses), -1), strict=True))

    def vector(self, by_bus: Prices) -> Floats:
        """Join values by bus into a vector over the market."""
        return np.concatenate([by_bus[bus] for bus in self.buses])

    @property
    def mwh_per_kw(self) -> float:
        """The energy of one kW over one step."""
        return self.window.step_hours / KWH_PER_MWH

    def balanced(self, other_demand_kw: Floats | float = 0.0) -> Program:
        """Return the offers' problem with the balances as its last rows."""
        needed_kw = -self.demand_offset_kw - other_demand_kw
        return self.program.with_rows(self.demand_matrix, needed_kw, needed_kw)

    def prices_of(self, balance_duals: Floats) -> Floats:
        """Return prices per MWh. More demand lowers the bound of a balance, hence the sign."""
        return -balance_duals / self.mwh_per_kw

    def best_response(self, prices: Floats) -> tuple[float, Floats]:
        """Return the least that the offers cost with their payments at `prices`, and the demand."""
        rates = prices * self.mwh_per_kw
        priced = replace(self.program, cost=self.program.cost + self.demand_matrix.T @ rates)
        best = solve(priced)
        value = best.objective - best.doubt + float(rates @ self.demand_offset_kw)
        return value, self.demand_matrix @ best.plan + self.demand_offset_kw

    def award(self, plan: Floats) -> None:
        """Hand each trader its part of the book's plan."""
        for (trader, _), start, end in zip(
            self.offers, self._starts, self._starts[1:], strict=False
        ):
            trader.accept(plan[start:end])

    def explain(self, other_demand_kw: Floats | float = 0.0) -> InfeasibleError:
        """Return the error for a book that cannot balance, after ruling out each trader."""
        free = self.by_bus(np.zeros(self.size))
        for trader, offer in self.offers:
            try:
                solve(offer.at_prices(free, self.window.step_hours))
            except NoSolutionError:
                trader.accept(np.zeros(offer.program.size))
                trader.regret(free)  # Solving its own problem, the trader raises with the cause.
        program = self.balanced(other_demand_kw)
        balances = np.arange(program.row_lower.size - self.size, program.row_lower.size)
        return self.imbalance_error(-least_violation(program, np.zeros(0, np.int64), balances))

    def imbalance_error(self, unserved_kw: Floats) -> InfeasibleError:
        """Return the error that names where and when the market misses its balance the most."""
        worst = int(np.abs(unserved_kw).argmax())
        place, step = divmod(worst, self.window.steps)
        bus, amount_kw = self.buses[place], unserved_kw[worst]
        others = int((np.abs(unserved_kw) > max(_NOTICEABLE_KW, abs(amount_kw) * 1e-4)).sum()) - 1
        fault, remedy = (
            ("short of", "supply") if amount_kw > 0 else ("left with", "demand or export")
        )
        return InfeasibleError(
            f"The market for {bus.carrier} at node '{bus.node}' cannot balance: it is {fault} "
            f"{abs(amount_kw):,.4g} kW at {self.window.label(step)}"
            f"{f', and misses {others} more steps' if others > 0 else ''}. Add {remedy} or storage."
        )

    def _stack_demands(self) -> tuple[sparse.csr_array, Floats]:
        offset_kw = np.zeros(self.size)
        values, rows, columns = [np.zeros(0)], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for (_, offer), start in zip(self.offers, self._starts, strict=False):
            places, matrix = self.rows(offer.buses), offer.demand_matrix
            np.add.at(offset_kw, places, offer.count * offer.demand_offset_kw)
            values.append(offer.count * matrix.data)
            rows.append(np.repeat(places, np.diff(matrix.indptr)))
            columns.append(matrix.indices + start)
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(self.size, self.program.size)), offset_kw


def open_book(window: Window, traders: Sequence[Trader]) -> tuple[Book, list[Trader]]:
    """Collect the bids. Return their book, and the traders who only answer signals."""
    bids = [(trader, trader.bid()) for trader in traders]
    buses = [bus for trader in traders for bus in trader.buses]
    book = Book(window, buses, [(trader, bid) for trader, bid in bids if bid is not None])
    return book, [trader for trader, bid in bids if bid is None]
