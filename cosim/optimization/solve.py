"""Choose the solver that suits a program, and try another way when it fails."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.core.errors import SolverError
from cosim.core.program import Program
from cosim.optimization.highs import solve_linear
from cosim.optimization.interior import FURTHER_TRIES, solve_interior
from cosim.optimization.scip import solve_integer_quadratic
from cosim.optimization.solution import NoSolutionError, SearchLimits, Solution

_DEFAULT_LIMITS = SearchLimits()


def solve(
    program: Program,
    *,
    basis: Any = None,
    interior: bool = False,
    limits: SearchLimits = _DEFAULT_LIMITS,
) -> Solution:
    """Solve a program, or raise `NoSolutionError` or `SolverError`; never return a failed plan.

    `interior` asks for the interior-point method on a linear program too. It is faster on large
    ones, and its duals jump less from one program to the next.
    """
    if (program.lower > program.upper).any():
        raise NoSolutionError("a lower bound lies above its upper bound")
    if _is_separable(program):
        return _solve_separable(program)
    if program.integer is not None:
        return _solve_integer(program, limits)
    if program.hessian is None and not interior:
        with suppress(SolverError):
            return solve_linear(program, limits, basis)
    return _solve_convex(program, limits)


def solve_with_duals(program: Program, limits: SearchLimits = _DEFAULT_LIMITS) -> Solution:
    """Solve a program and price its rows. With integers, prices take those as given."""
    solution = solve(program, interior=True, limits=limits)
    if program.integer is None:
        return solution
    priced = solve(program.with_integers_fixed(solution.plan), interior=True)
    bound = solution.objective - solution.doubt
    return replace(priced, doubt=max(priced.objective - bound, 0.0))


def _solve_integer(program: Program, limits: SearchLimits) -> Solution:
    """Where a search fails, or ends without a plan, the other solver may well find one."""
    try:
        first = solve_linear if program.hessian is None else solve_integer_quadratic
        return first(program, limits)
    except SolverError as error:
        try:
            second = solve_integer_quadratic if program.hessian is None else _linearised
            return second(program, limits)
        except SolverError as again:
            raise SolverError(f"{error}, and then {again}") from None


def _linearised(program: Program, limits: SearchLimits) -> Solution:
    """Let HiGHS choose the integers on the objective's tangent at the relaxed optimum.

    The tangent lies below a convex objective, so its bound holds for the program itself.
    """
    assert program.hessian is not None
    relaxed = _solve_convex(replace(program, integer=None), limits)
    slope = program.cost + program.hessian @ relaxed.plan
    constant = relaxed.objective - float(slope @ relaxed.plan)
    whole = solve_linear(replace(program, cost=slope, hessian=None, constant=constant), limits)
    best = _solve_convex(program.with_integers_fixed(whole.plan), limits)
    doubt = best.objective - (whole.objective - whole.doubt)
    return Solution(best.plan, best.objective, doubt=max(doubt, 0.0))


def _solve_convex(program: Program, limits: SearchLimits) -> Solution:
    try:
        return solve_interior(program)
    except SolverError:
        if program.hessian is None:
            return solve_linear(program, limits)
    # The simplex method can prove that the rows have no solution, whatever the objective.
    solve_linear(replace(program, hessian=None, cost=np.zeros(program.size)), limits)
    for care in FURTHER_TRIES[:-1]:
        with suppress(SolverError):
            return solve_interior(program, care)
    return solve_interior(program, FURTHER_TRIES[-1])


def _is_separable(program: Program) -> bool:
    if program.matrix.nnz or program.integer is not None:
        return False
    hessian = program.hessian
    return hessian is None or hessian.count_nonzero() == np.count_nonzero(hessian.diagonal())


def _solve_separable(program: Program) -> Solution:
    """Each variable goes where its slope is zero, or as far as it can. Bid curves are like this."""
    if (program.row_lower > 1e-9).any() or (program.row_upper < -1e-9).any():
        raise NoSolutionError("a constraint without variables does not hold")
    curvature = np.zeros(program.size) if program.hessian is None else program.hessian.diagonal()
    target = np.select([program.cost > 0, program.cost < 0], [-np.inf, np.inf], 0.0)
    np.divide(-program.cost, curvature, out=target, where=curvature > 0)
    plan = np.clip(target, program.lower, program.upper)
    if not np.isfinite(plan).all():
        raise SolverError("the problem is unbounded: a variable with a cost needs a limit")
    return Solution(plan, program.objective(plan), np.zeros(program.row_lower.size))
