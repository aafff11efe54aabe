"""Convex quadratic and large linear programs, by PIQP's interior-point method."""

from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from cosim.core.arrays import Floats
from cosim.core.errors import SolverError
from cosim.core.program import Program
from cosim.optimization.solution import Solution


class Care(NamedTuple):
    """How the method is run. A degenerate program that stalls one way seldom stalls another."""

    tolerance: float = 1e-10
    refined: bool = False
    step_share: float = 0.99
    money_factor: float = 1.0


USUAL_CARE = Care()
FURTHER_TRIES = (
    Care(refined=True),
    Care(1e-9, refined=True, step_share=0.9, money_factor=0.1),
    Care(1e-7, refined=True, step_share=0.8, money_factor=10.0),
)


def solve_interior(program: Program, care: Care = USUAL_CARE) -> Solution:
    """Solve a convex program. Where duals are not unique, they come from the middle of the set.

    The method proves nothing about a program that it fails on, so it raises `SolverError`.
    """
    columns, rows, money = _scales(program)
    money *= care.money_factor
    matrix = _rescaled(program.matrix, 1 / rows, columns)
    hessian = sparse.csr_array((program.size,) * 2) if program.hessian is None else program.hessian
    row_lower, row_upper = program.row_lower / rows, program.row_upper / rows
    equal = row_lower == row_upper
    ranged = ~equal & (np.isfinite(row_lower) | np.isfinite(row_upper))
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = care.tolerance
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = care.tolerance / 10
    solver.settings.iterative_refinement_always_enabled = care.refined
    solver.settings.tau = care.step_share
    solver.setup(
        sparse.csc_matrix(_rescaled(hessian, columns / money, columns)),
        program.cost * columns / money,
        *(sparse.csc_matrix(matrix[equal]), row_lower[equal]),
        *(sparse.csc_matrix(matrix[ranged]), row_lower[ranged], row_upper[ranged]),
        *(program.lower / columns, program.upper / columns),
    )
    status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        raise SolverError(f"PIQP ended with '{status.name}'")
    result = solver.result
    duals = np.zeros(rows.size)
    duals[equal] = -result.y
    duals[ranged] = result.z_l - result.z_u
    plan = np.clip(result.x * columns, program.lower, program.upper)
    return Solution(plan, program.objective(plan), duals * money / rows)


def _scales(program: Program) -> tuple[Floats, Floats, float]:
    """Return units for variables, rows and money in which a house and a nation look alike."""
    bounds = np.abs([program.lower, program.upper])
    columns = np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0)
    columns[columns == 0] = 1.0
    matrix = program.matrix
    rows = np.zeros(matrix.shape[0])
    row_numbers = np.repeat(np.arange(rows.size), np.diff(matrix.indptr))
    np.maximum.at(rows, row_numbers, np.abs(matrix.data) * columns[matrix.indices])
    rows[rows == 0] = 1.0
    costs = np.abs(program.cost * columns)
    if program.hessian is not None:
        costs += program.hessian.diagonal() * columns**2
    return columns, rows, float(np.median(costs[costs > 0])) if costs.any() else 1.0


def _rescaled(matrix: sparse.csr_array, rows: Floats, columns: Floats) -> sparse.csr_array:
    values = matrix.data * columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices.copy(), matrix.indptr), shape=matrix.shape)
