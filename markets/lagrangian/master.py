"""The operator's own problem: the master problem of Dantzig-Wolfe column generation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from cosim.core.arrays import Floats, Integers
from cosim.core.errors import SolverError
from cosim.markets.common.book import Book
from cosim.messages.prices import Answer, Mix, Responder
from cosim.optimization.lazy_limits import LazyLimits
from cosim.optimization.program import Program, side_by_side
from cosim.optimization.solution import NoSolutionError, SearchLimits, Solution
from cosim.optimization.solvers.interior_point import InteriorSettings, solve_interior

# Imbalance that is still cheaper than balance after these raises of the ceiling is no matter of
# price.
CEILING_STEP, CEILING_RAISES = 30.0, 3
FEW_RESPONDERS = 24
# On a large quadratic program, the duals' last digits can take ten times as long as all the rest.
_ROUGHLY = InteriorSettings(tolerance=1e-8)
_BALANCE_TOLERANCE = 1e-8
_NEGLIGIBLE_WEIGHT = 1e-12
_ROUNDING = 1e-13
_MOST_NODES = 50
_MANY_BUSES = 100
_LOWEST_CEILING_PER_MWH = 100.0


@dataclass(frozen=True, eq=False)
class Allocation:
    """A schedule for everyone, and the prices at which the operator's problem supports it."""

    cost: float
    prices: Floats
    mixes: list[Mix]
    """For each responder, the weights on its answers."""
    book_plan: Floats
    unserved_kw: Floats
    """What is missing at each bus and step; negative for a surplus."""
    missed_share: float
    """The largest imbalance, as a share of the largest trade."""
    turnover: float

    @property
    def balances(self) -> bool:
        """Whether supply meets demand."""
        return self.missed_share <= _BALANCE_TOLERANCE

    @property
    def upper_bound(self) -> float:
        """The cost, if the schedule can be carried out."""
        return self.cost if self.balances else np.inf


class Master:
    """Chooses among answers. Until they can balance, it prices imbalance at a ceiling."""

    def __init__(self, book: Book, responders: Sequence[Responder]) -> None:
        self.book = book
        self.limits = SearchLimits(nodes=_MOST_NODES)
        self._solver = LazyLimits(book.network_columns)
        self.is_slow = book.is_slow_to_price and len(responders) > FEW_RESPONDERS
        """Whether many responders meet a quadratic network."""
        self._rows = [book.rows(responder.buses) for responder in responders]
        self._may_miss = _imbalance_columns(book, self._rows)
        self.ceiling_per_mwh = max(4 * _dearest_bid_per_mwh(book), _LOWEST_CEILING_PER_MWH)

    def total_kw(self, answers: Sequence[Answer]) -> Floats:
        """Return the sum of one answer from each responder, as a vector over the market."""
        rows = np.concatenate([np.zeros(0, np.int64), *self._rows])
        demand_kw = np.concatenate([np.zeros(0), *(each.demand_kw.ravel() for each in answers)])
        return np.bincount(rows, demand_kw, self.book.size).astype(float)

    def allocate(self, choices: Sequence[Sequence[Answer]]) -> Allocation:
        """Return the cheapest schedule in which each responder follows a mix of its choices."""
        costs = np.array([answer.cost for answers in choices for answer in answers], dtype=float)
        demands, owners = self.columns(choices)
        program = self._program(costs, demands, owners)
        read = partial(self._allocation, choices, costs, demands, owners)
        if self.is_slow and program.integer is None:
            with suppress(SolverError):
                if (allocation := read(solve_interior(program, _ROUGHLY))).balances:
                    return allocation
        try:
            return read(self._solver.solve(program, self.limits))
        except NoSolutionError:
            raise self.book.explain() from None

    def balancing(self, choices: Sequence[Sequence[Answer]]) -> Allocation:
        """Raise the ceiling if need be: a shortage can be cheaper than a start or a peak charge."""
        ceiling_per_mwh = self.ceiling_per_mwh
        allocation = self.allocate(choices)
        for _ in range(CEILING_RAISES):
            if allocation.balances:
                break
            self.ceiling_per_mwh *= CEILING_STEP
            allocation = self.allocate(choices)
        if not allocation.balances:
            self.ceiling_per_mwh = ceiling_per_mwh
        return allocation

    def penalised_cost(self, allocation: Allocation) -> float:
        """Return the cost with imbalance paid at the ceiling."""
        missed_mwh = float(np.abs(allocation.unserved_kw).sum()) * self.book.mwh_per_kw
        return allocation.cost + self.ceiling_per_mwh * missed_mwh

    def columns(
        self, choices: Sequence[Sequence[Answer]]
    ) -> tuple[sparse.csc_array, sparse.csr_array]:
        """Return each answer's demand as a column, and which responder gave which answer."""
        rows = [rows for rows, answers in zip(self._rows, choices, strict=True) for _ in answers]
        values = [answer.demand_kw.ravel() for answers in choices for answer in answers]
        starts = np.cumsum([0, *map(len, rows)])
        arrays = (np.concatenate([[], *values]), np.concatenate([[], *rows]).astype(int), starts)
        demands = sparse.csc_array(arrays, shape=(self.book.size, len(rows)))
        demands.eliminate_zeros()
        firsts = np.cumsum([0, *map(len, choices)])
        ones = (np.ones(len(rows)), np.arange(len(rows)), firsts)
        return demands, sparse.csr_array(ones, shape=(len(choices), len(rows)))

    def _allocation(
        self,
        choices: Sequence[Sequence[Answer]],
        costs: Floats,
        demands: sparse.csc_array,
        owners: sparse.csr_array,
        solution: Solution,
    ) -> Allocation:
        book = self.book
        assert solution.duals is not None
        book_plan, weights = np.split(
            solution.plan[: book.program.size + costs.size], [book.program.size]
        )
        weights = np.where(weights > _NEGLIGIBLE_WEIGHT, weights, 0.0)
        weights /= owners.T @ (owners @ weights)
        parts_kw = [book.demand_matrix @ book_plan, book.demand_offset_kw, demands @ weights]
        unserved_kw, traded_kw = np.sum(parts_kw, axis=0), np.abs(parts_kw).sum(axis=0) / 2
        prices = book.prices_of(solution.duals[-book.size :])
        shares = iter(weights.tolist())
        return Allocation(
            cost=book.program.objective(book_plan) + float(costs @ weights),
            prices=prices,
            mixes=[{answer.number: next(shares) for answer in answers} for answers in choices],
            book_plan=book_plan,
            unserved_kw=unserved_kw,
            missed_share=float(np.abs(unserved_kw).max() / max(traded_kw.max(), 10)),
            turnover=float(np.abs(prices) @ traded_kw) * book.mwh_per_kw,
        )

    def _program(
        self, costs: Floats, demands: sparse.csc_array, owners: sparse.csr_array
    ) -> Program:
        book = self.book
        mixing = replace(
            Program.box(costs, np.zeros(costs.size), np.ones(costs.size)),
            matrix=owners,
            row_lower=np.ones(owners.shape[0]),
            row_upper=np.ones(owners.shape[0]),
        )
        forced_kw = abs(book.demand_matrix) @ np.abs(
            np.clip(0, book.program.lower, book.program.upper)
        )
        asked_kw = abs(demands) @ (1 / (owners.T @ owners.sum(axis=1)))
        # Any finite bound that cannot bind will do: it tells the solver the imbalance's scale.
        largest_kw = 2 * (forced_kw + asked_kw + np.abs(book.demand_offset_kw)).max() + 1
        count = 2 * self._may_miss.shape[1]
        penalties = np.full(count, self.ceiling_per_mwh * book.mwh_per_kw)
        missing = Program.box(penalties, np.zeros(count), np.full(count, largest_kw))
        identity = self._may_miss
        firsts_kw, moves = _as_moves(demands, owners)
        balance = sparse.hstack([book.demand_matrix, moves, -identity, identity], format="csr")
        needed_kw = -book.demand_offset_kw - firsts_kw
        return side_by_side([book.program, mixing, missing]).with_rows(
            balance, needed_kw, needed_kw
        )


def _imbalance_columns(book: Book, answered_rows: Sequence[Integers]) -> sparse.csc_array:
    """Return a column for each balance that may be missed.

    Most buses of a large network only pass power on, and their columns would slow every solve.
    """
    identity = sparse.eye_array(book.size, format="csc")
    if len(book.buses) < _MANY_BUSES:
        return identity
    traded = abs(book.demand_matrix) @ ~book.network_columns + np.abs(book.demand_offset_kw) > 0
    for rows in answered_rows:
        traded[rows] = True
    return identity[:, traded]


def _as_moves(
    demands: sparse.csc_array, owners: sparse.csr_array
) -> tuple[Floats, sparse.csc_array]:
    """Return the sum of each responder's first answer, and how its others differ from that.

    Answers differ in few steps. On a network, columns that tie all steps together would make the
    solver's factors several times denser.
    """
    firsts = demands[:, owners.indptr[:-1]]
    repeated = firsts @ owners
    moves = sparse.csc_array(demands - repeated)
    sizes_kw = np.abs(repeated).sum(axis=0)
    moves.data[np.abs(moves.data) < _ROUNDING * np.repeat(sizes_kw, np.diff(moves.indptr))] = 0
    moves.eliminate_zeros()
    return firsts.sum(axis=1), moves


def _dearest_bid_per_mwh(book: Book) -> float:
    program = book.program
    bounds = np.abs([program.lower, program.upper]).max(axis=0)
    slopes = np.abs(program.cost)
    if program.hessian is not None:
        slopes += program.hessian.diagonal() * np.where(np.isfinite(bounds), bounds, 0.0)
    delivered_kw = abs(book.demand_matrix).sum(axis=0)
    delivers = delivered_kw > 0
    return float((slopes[delivers] / delivered_kw[delivers]).max(initial=0.0)) / book.mwh_per_kw
