"""Any participant as a follower: it answers a bonus by moving away from its committed plan."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.agents.participant import Participant
from cosim.core.arrays import Flags, Floats
from cosim.core.bonus import Reply, Terms
from cosim.core.errors import CosimError, SolverError
from cosim.core.program import Program, side_by_side
from cosim.core.protocols import Mix, Offer, Prices
from cosim.core.units import KWH_PER_MWH
from cosim.optimization.repeated import Repeated
from cosim.optimization.solve import solve

_NOISE_KW = 1e-7


class BonusFollower:
    """The participant's plan at this moment is the baseline. It stays until `commit`.

    The variables are the participant's own, followed by the change at each bus and step. Only the
    committed steps may change, so that no rebound is pushed unpaid into the look-ahead.
    """

    def __init__(
        self,
        participant: Participant,
        tariff: Prices,
        terms: Terms,
        carriers: Collection[str] | None = None,
    ) -> None:
        """`tariff` is what it pays for a change. Carriers outside `carriers` stay as they are."""
        assert participant.plan is not None, "a follower needs a committed plan as its baseline"
        self.name, self.count, self.terms = participant.name, float(participant.count), terms
        self.divisible, self._participant = participant.divisible, participant
        self._window, offer = participant.compiled.window, participant.compiled.offer
        reach_kw = self._reach_kw(offer, participant.plan, carriers)
        moves = np.asarray(reach_kw.any(axis=(0, 2)))
        self.buses = tuple(bus for bus, moved in zip(offer.buses, moves, strict=True) if moved)
        self.reach_kw = self.count * reach_kw[:, moves]
        self.tariff_per_mwh = np.reshape(
            [tariff[bus] for bus in self.buses], self.reach_kw[0].shape
        )
        self._own_size = offer.program.size
        self._program = self._with_changes(offer, participant.plan, reach_kw, moves)
        self._plans = [np.concatenate([participant.plan, np.zeros(self.reach_kw[0].size)])]
        self._solvers: dict[float, Repeated] = {}

    def answer(self, rates_per_mwh: Floats, refund_share: float = 0.0) -> Reply:
        """Reply to a bonus that also refunds a share of any rise in the own cost."""
        mwh_per_kw = self._window.step_hours / KWH_PER_MWH
        cost = self._program.cost * (1 - refund_share)
        cost[self._own_size :] = (self.tariff_per_mwh - rates_per_mwh).ravel() * mwh_per_kw
        try:
            solution = self._solver(refund_share).solve(cost)
        except CosimError as error:
            raise SolverError(f"{self.name} on {self._window.day}: {error}.") from None
        return self._reply(solution.plan, solution.doubt)

    def adopt(self, mix: Mix) -> Reply:
        """Return a mix of the earlier replies as a further one."""
        plans = np.array([self._plans[number] for number in mix])
        return self.accept(np.array(list(mix.values())) @ plans)

    def disclose(self) -> Offer:
        """Lay the problem open: the demand is the change, and the objective the own cost's rise."""
        changes = self.reach_kw[0].size
        picked = sparse.eye_array(changes, self._program.size, k=self._own_size, format="csr")
        return Offer(self._program, self.buses, picked, np.zeros(changes), self.count)

    def accept(self, plan: Floats) -> Reply:
        """Return the reply that brings about a plan's change at the least own cost."""
        program, change_kw = self._program, plan[self._own_size :]
        if np.abs(change_kw).max(initial=0.0) < _NOISE_KW:
            plan = self._plans[0]
        elif program.cost.any() or program.hessian is not None:
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[self._own_size :] = upper[self._own_size :] = change_kw
            with suppress(CosimError):  # Rounding may put the change just out of reach.
                plan = solve(replace(program, lower=lower, upper=upper)).plan
        return self._reply(plan)

    def commit(self, number: int) -> None:
        """Make the plan of one of its replies the participant's."""
        self._participant.accept(self._plans[number][: self._own_size])

    def _reply(self, plan: Floats, doubt: float = 0.0) -> Reply:
        self._plans.append(plan)
        change_kw = plan[self._own_size :].reshape(self.tariff_per_mwh.shape)
        number, own_cost = len(self._plans) - 1, self._program.objective(plan)
        return Reply(number, self.count * change_kw, self.count * own_cost, self.count * doubt)

    def _solver(self, refund_share: float) -> Repeated:
        own = self._program.hessian
        key = 0.0 if own is None else refund_share
        if key not in self._solvers:
            weight = self.terms.reluctance_per_mwh_kw * self._window.step_hours / KWH_PER_MWH
            is_change = np.arange(self._program.size) >= self._own_size
            hessian = sparse.diags_array(weight * is_change, format="csr")
            if own is not None:
                hessian = hessian + own * (1 - refund_share)
            self._solvers[key] = Repeated(replace(self._program, hessian=hessian))
        return self._solvers[key]

    def _reach_kw(self, offer: Offer, baseline: Floats, carriers: Collection[str] | None) -> Floats:
        """Return one copy's lowest and highest change, each as buses by steps."""
        program, matrix = offer.program, offer.demand_matrix.copy()
        matrix.eliminate_zeros()
        drawing, feeding = matrix.maximum(0), matrix.minimum(0)
        down, up = program.lower - baseline, program.upper - baseline
        lowest, highest = drawing @ down + feeding @ up, drawing @ up + feeding @ down
        share = self.terms.change_limit_share * self._participant.spec.flexible
        limit = share * (highest - lowest) if share else np.zeros(lowest.size)
        reach_kw = np.array([np.clip(lowest, -limit, 0), np.clip(highest, 0, limit)])
        reach_kw[np.abs(reach_kw) < _NOISE_KW] = 0.0
        reach_kw = reach_kw.reshape(2, len(offer.buses), -1)
        reach_kw[:, :, self._window.committed_steps :] = 0.0
        if carriers is not None:
            reach_kw[:, [bus.carrier not in carriers for bus in offer.buses]] = 0.0
        return reach_kw

    def _with_changes(
        self, offer: Offer, baseline: Floats, reach_kw: Floats, moves: Flags
    ) -> Program:
        own, steps = offer.program, self._window.steps
        lowest, highest = reach_kw[:, moves].reshape(2, -1)
        changes = Program.box(np.zeros(lowest.size), lowest, highest, -own.objective(baseline))
        program = side_by_side([own, changes])
        picked = sparse.eye_array(moves.size * steps, format="csc")[:, np.repeat(moves, steps)]
        links = sparse.hstack([offer.demand_matrix, -picked], format="csr")
        links = links[np.flatnonzero(np.diff(links.indptr))]
        before_kw = links[:, : own.size] @ baseline
        program = program.with_rows(links, before_kw, before_kw)
        if not self.terms.zero_net_shift:
            return program
        carriers = np.repeat([bus.carrier for bus in self.buses], steps)
        sums = np.pad(np.unique(carriers)[:, np.newaxis] == carriers, ((0, 0), (own.size, 0)))
        zeros = np.zeros(len(sums))
        return program.with_rows(sparse.csr_array(sums.astype(float)), zeros, zeros)
