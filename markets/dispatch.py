"""Clear a book against a demand that is already settled."""

from cosim.core.arrays import Floats
from cosim.core.errors import SolverError
from cosim.markets.book import Book
from cosim.optimization.solution import NoSolutionError, SearchLimits, Solution
from cosim.optimization.solve import solve_with_duals


def dispatch(book: Book, demand_kw: Floats | float, gap: float) -> tuple[Solution, Floats]:
    """Return the book's cheapest plan that serves `demand_kw`, and the marginal prices."""
    try:
        solution = solve_with_duals(book.balanced(demand_kw), SearchLimits(gap=gap / 2))
    except NoSolutionError:
        raise book.explain(demand_kw) from None
    except SolverError as error:
        raise SolverError(f"The market on {book.window.day} was not solved: {error}.") from None
    assert solution.duals is not None
    return solution, book.prices_of(solution.duals[-book.size :])
