"""Carry a committed plan over to better knowledge of the same window."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.agents.compiled import CompiledAgent
from cosim.agents.infeasibility import explain_infeasibility
from cosim.core.arrays import Floats
from cosim.optimization.solution import NoSolutionError
from cosim.optimization.solve import solve

_FEASIBLE = 1e-6
# Far above any price, so that an agent leaves its traded demand only where it has to.
_STIFFNESS_PER_KW2 = 1.0


def nearest_plan(agent: CompiledAgent, plan: Floats) -> Floats:
    """Return `plan` within the agent's new bounds, or else the feasible plan nearest in demand."""
    program, demand = agent.offer.program, agent.offer.demand_matrix
    clipped: Floats = np.clip(plan, program.lower, program.upper)
    if program.violation(clipped) <= _FEASIBLE:
        return clipped
    curvature = sparse.csr_array(demand.T @ demand) * _STIFFNESS_PER_KW2
    hessian = curvature if program.hessian is None else program.hessian + curvature
    anchored = replace(program, cost=program.cost - curvature @ plan, hessian=hessian)
    for attempt in (anchored.with_integers_fixed(plan), anchored):
        with suppress(NoSolutionError):
            return solve(attempt).plan
    raise explain_infeasibility(agent)
