"""The small MILP: which price to bid in each step, and how to run the plant for it.

Its relaxation mixes the options of each slot, which is one bus in one step, and is tight in all
but a few slots. A general solver branches on single options, of which there are thousands.
Halving a slot's range of prices instead closes the gap in a few dozen linear programs.
"""

import heapq
import time
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cosim.core.arrays import Floats, Integers
from cosim.core.errors import SolverError
from cosim.core.program import Program, side_by_side
from cosim.core.protocols import Offer
from cosim.optimization.solution import NoSolutionError, Solution
from cosim.optimization.solve import solve

_TOLERANCE = 1e-7


class Options(NamedTuple):
    """Every bid worth considering, sorted by slot, and within one from buying to selling."""

    slots: Integers
    """The place of its bus among the plant's, times the steps, plus its step."""
    sides: Integers
    prices_per_mwh: Floats
    ends_kw: Floats
    """The lowest and the highest sale that it can be awarded. A purchase is negative."""
    cap_use: Floats
    """How much it takes of each cap on a mean price, as options by caps."""


class Choice(NamedTuple):
    """One option for each slot that has any, with its sale."""

    picks: Integers
    sold_kw: Floats
    profit: float
    bound: float = np.inf


@dataclass(order=True)
class _Node:
    cost: float
    """The least that a choice within these bounds costs. A profit is a negative cost."""
    program: Program = field(compare=False)
    relaxed: Solution = field(compare=False)


class Chooser:
    """Branch and bound over the plant's variables and weights on the options' ends."""

    def __init__(
        self, plant: Offer, options: Options, allowances: Floats, mwh_per_kw: float
    ) -> None:
        self._plant, self._options = plant, options
        self._per_kw = options.prices_per_mwh * mwh_per_kw
        self._slots, self._starts, self._groups = np.unique(
            options.slots, return_index=True, return_inverse=True
        )
        self._root = self._relaxation(allowances)
        whole = plant.program.integer
        self._whole = np.zeros(0, np.int64) if whole is None else np.flatnonzero(whole)
        self._columns = sparse.csc_array(self._root.matrix[:, self._whole])
        self.nodes = 0

    def choose(self, gap: float, seconds: float) -> Choice:
        """Return the best choice, or raise `NoSolutionError`."""
        deadline, best = time.monotonic() + seconds, None
        waiting: list[_Node] = []
        closed_cost = np.inf
        node = self._node(self._root, None)
        while node is not None:
            found, children = self._visit(node)
            if found and (best is None or found.profit > best.profit):
                best = found
            enough = np.inf if best is None else -best.profit - gap * abs(best.profit) - _TOLERANCE
            if node.cost >= enough or not children:
                closed_cost, children = min(closed_cost, node.cost), []
            solved = sorted(filter(None, (self._node(each, node) for each in children)))
            # Following the better child down finds good choices early.
            diving = solved.pop(0) if solved and solved[0].cost < enough else None
            for each in solved:
                heapq.heappush(waiting, each)
            more = bool(waiting) and waiting[0].cost < enough
            node = diving or (heapq.heappop(waiting) if more else None)
            if node is not None and time.monotonic() > deadline:
                if best is None:
                    raise SolverError(f"no bids were found within {seconds:g} s")
                waiting.append(node)
                break
        if best is None:
            raise NoSolutionError("no choice can be delivered")
        lowest_cost = min(closed_cost, -best.profit, *(each.cost for each in waiting))
        return best._replace(bound=-lowest_cost)

    def _relaxation(self, allowances: Floats) -> Program:
        plant, options = self._plant, self._options
        owners = np.repeat(np.arange(options.slots.size), 2)
        ends_kw, columns = options.ends_kw.ravel(), np.arange(owners.size)
        balances = (plant.demand_offset_kw.size, owners.size)
        sales = sparse.csr_array((ends_kw, (options.slots[owners], columns)), shape=balances)
        ones = np.ones(owners.size)
        shares = (self._slots.size, owners.size)
        one_each = sparse.csr_array((ones, (self._groups[owners], columns)), shape=shares)
        caps = sparse.csr_array(options.cap_use[owners].T)
        rows = sparse.block_array([[plant.demand_matrix, sales], [None, one_each], [None, caps]])
        exact = np.concatenate([-plant.demand_offset_kw, np.ones(self._slots.size)])
        weights = Program.box(-self._per_kw[owners] * ends_kw, 0 * ones, ones)
        return side_by_side([replace(plant.program, integer=None), weights]).with_rows(
            rows, np.append(exact, allowances - np.inf), np.append(exact, allowances)
        )

    def _node(self, program: Program, parent: _Node | None) -> _Node | None:
        self.nodes += 1
        try:
            relaxed = solve(program, basis=parent.relaxed.basis if parent else None)
        except NoSolutionError:
            return None
        return _Node(relaxed.objective, program, relaxed)

    def _visit(self, node: _Node) -> tuple[Choice | None, list[Program]]:
        """Return the choice nearest to a node's relaxation, and the two halves of the node."""
        size, plan = self._plant.program.size, node.relaxed.plan
        weights = plan[size:].reshape(-1, 2)
        picks, sold_kw, losses = self._picked(weights)
        rounded, stuck = self._rounded(node.program, plan)
        income = float(self._per_kw[picks] @ sold_kw)
        profit = income - self._plant.program.objective(rounded[:size])
        found = None if stuck.size else Choice(picks, sold_kw, profit)
        fractions = np.abs(plan - np.round(plan))
        if stuck.size:
            return found, _halves(node.program, plan, stuck[fractions[stuck].argmax()])
        if losses.max(initial=0.0) > _TOLERANCE:
            return found, self._halved_slot(node.program, weights, int(losses.argmax()))
        if -profit > node.cost + _TOLERANCE and fractions[self._whole].any():
            return found, _halves(node.program, plan, self._whole[fractions[self._whole].argmax()])
        return found, []

    def _picked(self, weights: Floats) -> tuple[Integers, Floats, Floats]:
        """Return each slot's best single option for the mixed sale, that sale, and the loss."""
        options, groups = self._options, self._groups
        if not groups.size:
            return groups, np.zeros(0), np.zeros(0)
        parts_kw = (weights * options.ends_kw).sum(axis=1)
        sold_kw = np.add.reduceat(parts_kw, self._starts)
        use = options.cap_use.sum(axis=1)
        used = np.add.reduceat(weights.sum(axis=1) * use, self._starts)
        near_kw = np.clip(sold_kw[groups], *options.ends_kw.T)
        misfit = np.maximum(np.abs(near_kw - sold_kw[groups]), use - used[groups])
        # An option always fits, but for the solver's noise.
        fits = misfit <= np.minimum.reduceat(misfit, self._starts)[groups] + _TOLERANCE
        incomes = np.where(fits, self._per_kw * near_kw, -np.inf)
        picks = np.lexsort((use, -incomes, groups))[self._starts]
        losses = np.add.reduceat(self._per_kw * parts_kw, self._starts) - incomes[picks]
        mixed = np.add.reduceat(weights.sum(axis=1) > 0, self._starts, dtype=np.int64) > 1
        return picks, sold_kw, losses * mixed

    def _rounded(self, program: Program, plan: Floats) -> tuple[Floats, Integers]:
        """Round the plant's integers where its rows allow. Also return those that they do not."""
        plan, levels, stuck = plan.copy(), program.matrix @ plan, []
        for place, column in enumerate(self._whole):
            entries = slice(*self._columns.indptr[place : place + 2])
            rows, factors = self._columns.indices[entries], self._columns.data[entries]
            value = plan[column]
            for whole in sorted({np.floor(value), np.ceil(value)}, key=lambda v: abs(v - value)):
                moved = levels[rows] + factors * (whole - value)
                excess = np.maximum(
                    program.row_lower[rows] - moved, moved - program.row_upper[rows]
                )
                if whole == value or (excess <= _TOLERANCE).all():
                    plan[column], levels[rows] = whole, moved
                    break
            else:
                stuck.append(column)
        return plan, np.array(stuck, np.int64)

    def _halved_slot(self, program: Program, weights: Floats, group: int) -> list[Program]:
        members = np.flatnonzero(self._groups == group)
        shares = np.maximum(weights[members].sum(axis=1), 0.0)
        used = members[shares > 0]
        middle = min(max(int(np.average(members, weights=shares)), used[0]), used[-1] - 1)
        halves = []
        for dropped in (members[members > middle], members[members <= middle]):
            upper = program.upper.copy()
            upper[self._plant.program.size :].reshape(-1, 2)[dropped] = 0.0
            halves.append(replace(program, upper=upper))
        return halves


def _halves(program: Program, plan: Floats, column: int) -> list[Program]:
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[column], upper[column] = np.ceil(plan[column]), np.floor(plan[column])
    return [replace(program, upper=upper), replace(program, lower=lower)]
