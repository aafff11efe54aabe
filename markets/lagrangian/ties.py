"""After the rounds, move agents back towards their inflexible behaviour where that is free."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.core.arrays import Floats
from cosim.core.errors import CosimError
from cosim.markets.lagrangian.master import Allocation
from cosim.markets.lagrangian.search import PriceSearch
from cosim.messages.prices import Answer, Mix, Signal
from cosim.optimization.lazy_limits import LazyLimits
from cosim.optimization.program import Program, side_by_side
from cosim.optimization.solution import SearchLimits
from cosim.optimization.solvers.interior_point import solve_interior
from cosim.optimization.ties import TIE, nearest_tie

_LEAST_WEIGHT_KW = 1e-3


def with_ties_broken(search: PriceSearch, allocation: Allocation) -> Allocation:
    """Ask once more at the final prices, now for the cheapest plan nearest to the inflexible one.

    Each responder then goes as much of the way to that plan as adds nothing to the total cost.
    """
    book = search.book
    if not _may_tie(search, allocation):
        return allocation
    signal = Signal(book.by_bus(allocation.prices), break_ties=True)
    mixed = [_mixed(*each) for each in zip(search.received, allocation.mixes, strict=True)]
    wished = [answers[0] for answers in search.ask([[signal]] * len(mixed))]
    program, distances_kw = _program(search, mixed, wished)
    start = np.concatenate([allocation.book_plan, np.zeros(len(mixed))])
    try:
        fixed = program.with_integers_fixed(start)
        if search.master.is_slow:  # Should this stall, the careful ways would take minutes.
            best = solve_interior(fixed)
        else:
            best = LazyLimits(book.network_columns).solve(fixed, SearchLimits())
    except CosimError:
        return allocation
    preferred, weights = book.preference()
    preferred = np.concatenate([preferred, np.ones(len(mixed))])
    weights = np.concatenate([weights, distances_kw + _LEAST_WEIGHT_KW])
    plan = nearest_tie(program, best, preferred, weights, book.network_columns)
    if program.integer is not None:
        plan = np.where(program.integer, np.round(plan), plan)
    book_plan, shares = np.split(plan, [book.program.size])
    mixes: list[Mix] = [
        {number: (1 - share) * weight for number, weight in mix.items()}
        | {answer.number: share + (1 - share) * mix.get(answer.number, 0.0)}
        for mix, answer, share in zip(allocation.mixes, wished, shares.tolist(), strict=True)
    ]
    return replace(allocation, book_plan=book_plan, mixes=mixes)


def _may_tie(search: PriceSearch, allocation: Allocation) -> bool:
    """Moving is free only between equal prices or at a price of zero, and on a flat bid."""
    program = search.book.program
    curvatures = np.zeros(program.size) if program.hessian is None else program.hessian.diagonal()
    if not ((curvatures == 0) & (program.lower < program.upper)).any():
        return False
    by_bus = allocation.prices.reshape(len(search.book.buses), -1)
    levels = np.sort(np.pad(by_bus, ((0, 0), (0, 1))), axis=1)
    sheds = any(trader.sheds_load for trader, _ in search.book.offers)
    return sheds or bool((np.diff(levels) <= TIE * np.abs(levels).max()).any())


def _mixed(received: list[Answer], mix: Mix) -> Answer:
    # A responder that is held to one schedule gives the same answer in every round.
    by_number = {each.number: each for each in received}
    used = [(weight, by_number[number]) for number, weight in mix.items() if weight]
    demand_kw = np.sum([weight * each.demand_kw for weight, each in used], axis=0)
    return Answer(-1, demand_kw, sum(weight * each.cost for weight, each in used))


def _program(
    search: PriceSearch, mixed: list[Answer], wished: list[Answer]
) -> tuple[Program, Floats]:
    """Return the book with one variable for each responder: the share of the way that it goes."""
    book, pairs = search.book, list(zip(mixed, wished, strict=True))
    moves = [Answer(-1, to.demand_kw - at.demand_kw, to.cost - at.cost) for at, to in pairs]
    moves_kw, _ = search.master.columns([[move] for move in moves])
    whole = np.array([not each.divisible for each in search.responders], bool)
    shares = Program.box(
        np.array([move.cost for move in moves], float), 0.0 * whole, 1.0 + 0 * whole
    )
    shares = replace(shares, integer=whole if whole.any() else None)
    needed_kw = -book.demand_offset_kw - search.master.total_kw(mixed)
    balances = sparse.hstack([book.demand_matrix, moves_kw], format="csr")
    program = side_by_side([book.program, shares]).with_rows(balances, needed_kw, needed_kw)
    return program, abs(moves_kw).sum(axis=0)
