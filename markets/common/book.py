"""The order book: offers joined by one balance for each bus and step."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from cosim.core.arrays import Flags, Floats, Integers
from cosim.core.buses import PERMITS, Bus
from cosim.core.clock import Window
from cosim.core.errors import ImbalanceError, InfeasibleError
from cosim.core.units import KWH_PER_MWH
from cosim.messages.prices import Offer, Prices, Trader, with_payments
from cosim.optimization.diagnose import least_violation
from cosim.optimization.program import Program, side_by_side
from cosim.optimization.solution import NoSolutionError
from cosim.optimization.solve import solve

SHED_LOAD = ", or set market.lost_load_per_mwh to shed load at that price"
_NOTICEABLE_KW = 1e-6
_FEWEST_NETWORK_BUSES = 8


class OfferBook:
    """Offers as one problem. A vector over the market lists each bus's steps in turn."""

    _sheds_load = False

    def __init__(self, window: Window, buses: Sequence[Bus], offers: Sequence[Offer]) -> None:
        self.window, self._offers = window, offers
        self.buses = tuple(sorted(set(buses)))
        self.size = len(self.buses) * window.steps
        self._rows: dict[tuple[Bus, ...], Integers] = {}
        self.program = _joined(offers)
        self._starts = np.cumsum([0, *(offer.program.size for offer in offers)])
        self._bases: dict[int, Any] = {}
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

    @property
    def network_columns(self) -> Flags:
        """Mark the variables of the offers that join many buses, unless their cost is quadratic."""
        joins = [
            len(offer.buses) >= _FEWEST_NETWORK_BUSES and offer.program.hessian is None
            for offer in self._offers
        ]
        return np.repeat(np.array(joins, bool), np.diff(self._starts))

    @property
    def is_slow_to_price(self) -> bool:
        """Whether `best_response` needs a large quadratic program, which has no warm start."""
        networks = (each for each in self._offers if len(each.buses) >= _FEWEST_NETWORK_BUSES)
        return any(each.program.hessian is not None for each in networks)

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
        costs = with_payments(self.program.cost, self.demand_matrix.T @ rates)
        value, plan = float(rates @ self.demand_offset_kw), np.zeros(costs.size)
        for number, (columns, program) in enumerate(self._kinds):
            best = solve(replace(program, cost=costs[columns]), basis=self._bases.get(number))
            plan[columns], self._bases[number] = best.plan, best.basis
            value += best.objective - best.mip_gap
        return value, self.demand_matrix @ plan + self.demand_offset_kw

    def split(self, plan: Floats) -> list[Floats]:
        """Return each offer's part of the book's plan."""
        return [plan[start:end] for start, end in pairwise(self._starts)]

    def explain(self, other_demand_kw: Floats | float = 0.0) -> InfeasibleError:
        """Return the error for a book that cannot balance."""
        program = self.balanced(other_demand_kw)
        balances = np.arange(program.row_lower.size - self.size, program.row_lower.size)
        return self.imbalance_error(-least_violation(program, np.zeros(0, np.int64), balances))

    def imbalance_error(self, unserved_kw: Floats) -> InfeasibleError:
        """Return the error that names where and when the market misses its balance the most."""
        worst = int(np.abs(unserved_kw).argmax())
        place, step = divmod(worst, self.window.steps)
        bus = self.buses[place]
        shed = "" if self._sheds_load else SHED_LOAD
        if bus.carrier == PERMITS:
            return InfeasibleError(
                f"On {self.window.day} the demand cannot be served within market.carbon_cap_kg"
                f"{' in the look-ahead' * (step > 0)}. Raise the cap or add clean supply{shed}."
            )
        # A network can shift a shortfall among its nodes, so only their sum means anything.
        same_carrier = [each.carrier == bus.carrier for each in self.buses]
        by_node_kw = unserved_kw.reshape(len(self.buses), -1)[same_carrier]
        amount_kw = by_node_kw[by_node_kw[:, step] * unserved_kw[worst] > 0, step].sum()
        missed = np.abs(by_node_kw).max(axis=0) > max(_NOTICEABLE_KW, abs(amount_kw) * 1e-4)
        others = int(missed.sum()) - 1
        lines = ", or widen the network's limits" if len(by_node_kw) > 1 else ""
        fault, remedy = (
            ("short of", "supply") if amount_kw > 0 else ("left with", "demand or export")
        )
        shed *= bool(amount_kw > 0)
        if amount_kw > 0 and Bus(PERMITS) in self.buses:
            lines += ", or raise market.carbon_cap_kg"
        if self.program.integer is not None:
            lines += ", or loosen the on/off limits, such as min_kw"
        finding = f"it is {fault} {abs(amount_kw):,.4g} kW at {self.window.label(step)}"
        finding += f", and misses {others} more steps" * (others > 0)
        message = (
            f"The market for {bus.carrier} at node '{bus.node}' cannot balance: {finding}. "
            f"Add {remedy} or storage{lines}{shed}."
        )
        return ImbalanceError(message, bus.node, finding)

    @cached_property
    def _kinds(self) -> list[tuple[Integers, Program]]:
        """Group the offers by the solver that suits them.

        Curves need none and networks the simplex method. Together they would be one degenerate
        quadratic program, on which the interior-point method stalls.
        """
        kinds = defaultdict(list)
        for number, offer in enumerate(self._offers):
            own = offer.program
            kinds[bool(own.matrix.nnz), own.hessian is None, own.integer is None].append(number)
        return [
            (
                np.concatenate([np.arange(*self._starts[at : at + 2]) for at in numbers]),
                _joined([self._offers[at] for at in numbers]),
            )
            for numbers in kinds.values()
        ]

    def _stack_demands(self) -> tuple[sparse.csr_array, Floats]:
        offset_kw = np.zeros(self.size)
        values, rows, columns = [np.zeros(0)], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
        for offer, start in zip(self._offers, self._starts, strict=False):
            places, matrix = self.rows(offer.buses), offer.demand_matrix
            np.add.at(offset_kw, places, offer.count * offer.demand_offset_kw)
            values.append(offer.count * matrix.data)
            rows.append(np.repeat(places, np.diff(matrix.indptr)))
            columns.append(matrix.indices + start)
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        return sparse.csr_array(entries, shape=(self.size, self.program.size)), offset_kw


def _joined(offers: Sequence[Offer]) -> Program:
    nothing = Program.box(np.zeros(0), np.zeros(0), np.zeros(0))
    return side_by_side([nothing, *(offer.program.times(offer.count) for offer in offers)])


class Book(OfferBook):
    """Offers with the traders who made them."""

    def __init__(
        self, window: Window, buses: Sequence[Bus], offers: Sequence[tuple[Trader, Offer]]
    ) -> None:
        super().__init__(window, buses, [offer for _, offer in offers])
        self.offers = offers
        self._sheds_load = any(trader.sheds_load for trader, _ in offers)

    def award(self, plan: Floats) -> None:
        """Hand each trader its part of the book's plan."""
        for (trader, _), part in zip(self.offers, self.split(plan), strict=True):
            trader.accept(part)

    def preference(self) -> tuple[Floats, Floats]:
        """Return the plan that the traders prefer at equal cost, and a weight on each variable."""
        preferred, weights = np.zeros((2, self.program.size))
        parts = zip(self.offers, self.split(preferred), self.split(weights), strict=True)
        for (trader, offer), own_plan, own_weights in parts:
            if offer.program.size and (own := trader.preference()):
                own_plan[:], own_weights[:] = own[0], offer.count * own[1]
        return preferred, weights

    def explain(self, other_demand_kw: Floats | float = 0.0) -> InfeasibleError:
        """Return the error for a book that cannot balance, after ruling out each trader."""
        free = self.by_bus(np.zeros(self.size))
        for trader, offer in self.offers:
            try:
                solve(offer.at_prices(free, self.window.step_hours))
            except NoSolutionError:
                trader.accept(np.zeros(offer.program.size))
                trader.regret(free)  # Solving its own problem, the trader raises with the cause.
        return super().explain(other_demand_kw)


def open_book(
    window: Window, traders: Sequence[Trader], *, idle_stores: bool = False
) -> tuple[Book, list[Trader]]:
    """Collect the bids. Return their book, and the traders who only answer signals."""
    bids = [(trader, trader.idle_bid() if idle_stores else trader.bid()) for trader in traders]
    buses = [bus for trader in traders for bus in trader.buses]
    book = Book(window, buses, [(trader, bid) for trader, bid in bids if bid is not None])
    return book, [trader for trader, bid in bids if bid is None]
