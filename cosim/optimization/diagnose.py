"""Find which wishes an infeasible program would have to give up, and by how much."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.core.arrays import Floats, Integers
from cosim.core.program import Program, side_by_side
from cosim.optimization.solve import solve


def least_violation(program: Program, columns: Integers, rows: Integers) -> Floats:
    """Return the smallest miss of the given variables' bounds and then rows that gives a solution.

    A positive entry is a shortfall below the lower bound, a negative one an excess.
    """
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[columns], upper[columns] = -np.inf, np.inf
    freed = replace(program, lower=lower, upper=upper, cost=np.zeros(program.size), hessian=None)
    picked = sparse.eye_array(program.size, format="csr")[columns]
    freed = freed.with_rows(picked, program.lower[columns], program.upper[columns])
    soft = np.concatenate([program.row_lower.size + np.arange(columns.size), rows])
    misses = sparse.eye_array(freed.row_lower.size, format="csc")[:, soft]
    count = 2 * soft.size
    slack = Program.box(np.ones(count), np.zeros(count), np.full(count, np.inf))
    matrix = sparse.hstack([freed.matrix, misses, -misses], format="csr")
    plan = solve(replace(side_by_side([freed, slack]), matrix=matrix)).plan
    shortfall, excess = np.split(plan[program.size :], 2)
    return shortfall - excess
