"""Small integer programs that are solved many times, by SCIP with little besides branching."""

from contextlib import suppress

import numpy as np

from cosim.core.program import Program
from cosim.optimization.scip import scip_model
from cosim.optimization.solution import SearchLimits, Solution
from cosim.optimization.solve import solve

_MOST_NODES = 5000


def solve_by_branching(program: Program, limits: SearchLimits) -> Solution:
    """With a few dozen binaries, cuts and heuristics take most of the time and save none.

    What plain branching does not finish soon goes to `solve`.
    """
    if program.integer is None or program.hessian is not None:
        return solve(program, limits=limits)
    from pyscipopt import SCIP_PARAMSETTING as Effort  # noqa: N811

    model, variables = scip_model(program, limits)
    model.setSeparating(Effort.OFF)
    model.setHeuristics(Effort.FAST)
    model.setPresolve(Effort.FAST)
    model.setParams({"limits/nodes": _MOST_NODES, "misc/catchctrlc": False})
    with suppress(Exception):  # PySCIPOpt has no exception class of its own.
        model.optimize()
    if model.getStatus() not in ("optimal", "gaplimit"):
        return solve(program, limits=limits)
    plan = np.array([model.getVal(variable) for variable in variables])
    plan[program.integer] = np.round(plan[program.integer])
    objective = program.objective(plan)
    return Solution(plan, objective, doubt=max(objective - model.getDualbound(), 0.0))
