"""Agents of one shape at the same buses, whose problems are filled in and solved together."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cosim.agents.solving.problem import AgentProblem, Appraisal, not_a_number
from cosim.agents.solving.responses import Responses
from cosim.core.arrays import Flags, Floats, Integers
from cosim.core.spool import Spool, SpooledArrays
from cosim.core.units import KWH_PER_MWH
from cosim.messages.prices import Answer, Mix, Prices, Signal, money_per_kw
from cosim.optimization.solvers.batched_simplex import MOST_CURVED_ROWS, MOST_ROWS, ProgramBatch
from cosim.optimization.template import Forms
from cosim.optimization.ties import TIE

_SMALLEST_COST = 1e-3


class _Arrays(NamedTuple):
    """What every round needs. Arrays have a line for each member."""

    batch: ProgramBatch | None
    """None for integer and very large problems."""
    curvatures: Floats | None
    costs: Floats
    constants: Floats
    demand: sparse.csr_array
    """Maps all plans, end to end, to the members' demand without regard to their counts."""
    payments: sparse.csc_array
    """The transpose of `demand`."""
    offset_kw: Floats
    """All members' fixed demand together."""
    pairs: Integers
    """The rows and columns of the Hessian in which `curvatures` stand."""


class _Anchoring(NamedTuple):
    """The problems with a cost on the square of the demand's distance from an anchor."""

    batch: ProgramBatch
    pairs: Integers
    curvatures: Floats
    """For a weight of one on the distance, in units of each member's swing."""


class AgentBatch:
    """Holds numbers only, so it can be sent to a worker, and does the same there to the last bit.

    Whatever the batched solvers do not cover or cannot prove, a member solves alone.
    """

    def __init__(self, members: Sequence[AgentProblem], spool: Spool | None = None) -> None:
        """With a `spool`, the plans of each answer wait there, and not in memory."""
        first = members[0]
        self.window, self.template, self.buses = first.window, first.template, first.buses
        self.names = [member.name for member in members]
        self.counts = np.array([member.count for member in members], dtype=float)
        self.numbers = np.array([member.numbers for member in members])
        self._plans: list[Floats] | SpooledArrays = SpooledArrays(spool) if spool else []
        self._alone: dict[int, Responses] = {}

    @property
    def size(self) -> int:
        """The number of its members."""
        return len(self.names)

    def values(self) -> Floats:
        """Return the coefficients, a column for each member. They are too many to keep."""
        values = self.template.problem.evaluator.evaluate(self.numbers.T)
        if np.isnan(values).any():
            raise not_a_number(self.names[int(np.isnan(values).any(axis=0).argmax())])
        return values

    def answers(self, signals: Sequence[Signal]) -> list[Answer]:
        """Return the members' summed answer to each signal, and remember their plans."""
        answers = []
        for signal in signals:
            plans, mip_gaps = self._best(signal)
            answers.append(self.summed(plans, len(self._plans), float(self.counts @ mip_gaps)))
            self._plans.append(plans)
        return answers

    def summed(self, plans: Floats, number: int = -1, mip_gap: float = 0.0) -> Answer:
        """Return the demand and the cost of all members' plans together."""
        arrays = self._arrays
        demand_kw = arrays.demand @ (plans * self.counts[:, None]).ravel()
        demand_kw = (demand_kw + arrays.offset_kw).reshape(len(self.buses), -1)
        adjustable = self.template.problem.integer is not None
        return Answer(
            number, demand_kw, float(self.counts @ self._costs(plans)), mip_gap, adjustable
        )

    def conclude(self, mix: Mix, prices: Prices | None) -> tuple[Floats, Floats | None]:
        """Return the members' mixed plans, and what each would gain by leaving it at `prices`."""
        mixed = self._mixed(mix)
        if prices is None:
            return mixed, None
        best, mip_gaps = self._best(Signal(prices))
        saved = np.einsum("ij,ij->i", self._payments(prices), mixed - best)
        return mixed, self._costs(mixed) - self._costs(best) + saved + mip_gaps

    @cached_property
    def _arrays(self) -> _Arrays:
        template, values = self.template, self.values()
        members, costs = len(self.names), np.ascontiguousarray(template.objective.gradients(values))
        pairs, curvatures = _hessians(template.objective, values)
        rows, columns, entries = template.demand.entries(values)
        columns = np.add.outer(np.arange(members) * costs.shape[1], columns).ravel()
        demand = sparse.csr_array(
            (entries.ravel(), (np.tile(rows, members), columns)),
            shape=(template.demand.count, costs.size),
        )
        constants = template.objective.constants(values).sum(axis=0)
        # Not by BLAS, whose sums depend on the number of threads, which a worker sets itself.
        offset_kw = (template.demand.constants(values) * self.counts).sum(axis=1)
        batch = self._batch(values, pairs)
        return _Arrays(batch, curvatures, costs, constants, demand, demand.T, offset_kw, pairs)

    def _batch(self, values: Floats, pairs: Integers) -> ProgramBatch | None:
        problem = self.template.problem
        most_rows = MOST_CURVED_ROWS if pairs.size else MOST_ROWS
        if problem.integer is not None or problem.rows.count > most_rows:
            return None
        return ProgramBatch(*problem.rows.entries(values), *problem.bounds(values), pairs)

    @cached_property
    def _anchoring(self) -> _Anchoring | None:
        values, template = self.values(), self.template
        rows, columns, entries = template.demand.entries(values)
        left, right = np.nonzero(rows[:, None] == rows)
        pairs = np.array([columns[left], columns[right]])
        batch = self._batch(values, np.hstack([self._arrays.pairs, pairs]))
        ranges = np.diff(template.problem.bounds(values)[0], axis=1)[:, 0, columns]
        swings_kw = np.zeros((template.demand.count, len(self.names)))
        np.add.at(swings_kw, rows, (np.abs(entries) * np.where(np.isfinite(ranges), ranges, 0)).T)
        swing_kw = swings_kw.max(axis=0, initial=0.0)
        curvatures = entries[:, left] * entries[:, right] / np.where(swing_kw, swing_kw, 1)[:, None]
        return _Anchoring(batch, pairs, curvatures) if batch else None

    @cached_property
    def _habits(self) -> Floats:
        return self._completed(Signal(None), *self._habits_together())[0]

    def _best(self, signal: Signal) -> tuple[Floats, Floats]:
        """Return each member's best plan, and how much better one could be."""
        if signal.prices is None:
            return self._habits, np.zeros(len(self.names))
        return self._completed(signal, *self._together(signal, signal.prices))

    def _completed(self, signal: Signal, plans: Floats, solved: Flags) -> tuple[Floats, Floats]:
        """Let the members whose plans are not `solved` find them alone."""
        mip_gaps = np.zeros(len(plans))
        if solved.all():
            return plans, mip_gaps
        anchors = None if signal.anchor is None else self._mixed(signal.anchor)
        for at in np.flatnonzero(~solved).tolist():
            responses = self._alone.get(at) or Responses(self._member(at))
            if signal.prices is not None:  # Inflexible behaviour is asked once.
                self._alone[at] = responses
            solution = responses.to_signal(signal, None if anchors is None else anchors[at])
            plans[at], mip_gaps[at] = solution.plan, solution.mip_gap
        return plans, mip_gaps

    def _together(self, signal: Signal, prices: Prices) -> tuple[Floats, Flags]:
        arrays = self._arrays
        if not arrays.batch or signal.power_shares[0] != 1:
            return self._unsolved()
        costs = arrays.costs + self._payments(prices)
        if signal.anchor and signal.stiffness_per_mwh:
            return self._anchored(costs, self._mixed(signal.anchor), signal.stiffness_per_mwh)
        if not signal.break_ties:
            return arrays.batch.solve(costs, arrays.curvatures)
        weights = TIE * np.abs(costs).max(axis=1, initial=_SMALLEST_COST)
        return arrays.batch.nearest(costs, arrays.curvatures, self._habits, weights)

    def _anchored(
        self, costs: Floats, anchors: Floats, stiffness_per_mwh: float
    ) -> tuple[Floats, Flags]:
        if self._anchoring is None:
            return self._unsolved()
        (batch, pairs, curvatures), own = self._anchoring, self._arrays.curvatures
        curvatures = curvatures * (stiffness_per_mwh * self.window.step_hours / KWH_PER_MWH)
        pulls = (curvatures * anchors[:, pairs[1]]).ravel()
        places = np.add.outer(np.arange(len(costs)) * costs.shape[1], pairs[0]).ravel()
        costs = costs - np.bincount(places, pulls, costs.size).reshape(costs.shape)
        return batch.solve(costs, curvatures if own is None else np.hstack([own, curvatures]))

    def _habits_together(self) -> tuple[Floats, Flags]:
        if self.template.reactions or self.template.problem.integer is not None:
            return self._unsolved()
        values, habit = self.values(), self.template.habit
        pairs, curvatures = _hessians(habit, values)
        is_linear = curvatures is None and self._arrays.curvatures is None
        batch = self._arrays.batch if is_linear else self._batch(values, pairs)
        if batch is None:
            return self._unsolved()
        return batch.solve(habit.gradients(values), curvatures, afresh=True)

    def _unsolved(self) -> tuple[Floats, Flags]:
        return np.empty(self._arrays.costs.shape), np.zeros(len(self.names), bool)

    def _member(self, at: int) -> AgentProblem:
        numbers, count = self.numbers[at], self.counts[at]
        return AgentProblem(self.names[at], count, self.window, self.template, numbers, self.buses)

    def _payments(self, prices: Prices) -> Floats:
        """Return what the market charges for each member's each variable."""
        rates = money_per_kw(prices, self.buses, self.window.step_hours).ravel()
        payments: Floats = self._arrays.payments @ rates
        return payments.reshape(self._arrays.costs.shape)

    def _costs(self, plans: Floats) -> Floats:
        arrays = self._arrays
        costs: Floats = arrays.constants + np.einsum("ij,ij->i", arrays.costs, plans)
        if arrays.curvatures is not None:
            left, right = (plans[:, columns] for columns in arrays.pairs)
            costs += np.einsum("ij,ij,ij->i", arrays.curvatures, left, right) / 2
        return costs

    def _mixed(self, mix: Mix) -> Floats:
        mixed = np.zeros(self._arrays.costs.shape)
        for number, weight in mix.items():
            mixed += weight * self._plans[number]
        return mixed


def _hessians(forms: Forms, values: Floats) -> tuple[Integers, Floats | None]:
    """Return the places in which any member's Hessian has an entry, and the entries."""
    pairs, curvatures = forms.hessians(values)
    used = curvatures.any(axis=0)
    return pairs[:, used], curvatures[:, used] if used.any() else None


def appraise(
    batch: AgentBatch, plans: Floats, regrets: Floats | None, prices: Prices | None
) -> Iterator[Appraisal]:
    """Yield each member's appraisal."""
    template, window, values = batch.template, batch.window, batch.values()
    columns, members, steps = np.ascontiguousarray(plans.T), len(plans), window.committed_steps
    demand_kw, schedules = (
        np.ascontiguousarray(forms.at(values, columns).T).reshape(members, -1, window.steps)
        for forms in (template.demand, template.outputs)
    )
    cost, penalty = template.cost.at(values, columns), template.penalty.at(values, columns)
    transfers = template.transfers.at(values, columns).sum(axis=0)
    figures = zip(
        plans,
        demand_kw,
        ((cost + penalty).sum(axis=0) + transfers).tolist(),
        schedules[:, :, :steps],
        cost[:steps].sum(axis=0).tolist(),
        penalty[:steps].sum(axis=0).tolist(),
        template.problem.violations(values, columns).tolist(),
        [0.0] * members if regrets is None else regrets.tolist(),
        [prices] * members,
        strict=True,
    )
    return map(Appraisal._make, figures)
