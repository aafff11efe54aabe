"""The command that solves a bilevel problem from a file."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.terminal import print_pairs

_MEANINGS = {
    "optimal": "optimal",
    "infeasible": "infeasible: no optimal answer of the follower meets the leader's limits",
    "unbounded": "unbounded: the leader's objective falls without end",
    "limit": "limit: the time ran out before the gap was reached. Raise --seconds",
}


def bilevel(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The problem, as JSON.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="sos1, big_m or strong_duality.")
    ] = "sos1",
    gap: Annotated[float, typer.Option(help="The relative gap at which to stop.")] = 1e-9,
    seconds: Annotated[float, typer.Option(help="The time after which to stop.")] = 300.0,
) -> None:
    """Solve a problem of a leader and a convex follower, and check the answer."""
    from cosim.optimization.bilevel import read_problem, solve_problem

    problem = read_problem(file)
    result = solve_problem(problem, method=method, gap=gap, seconds=seconds)  # type: ignore[arg-type]
    first = problem.followers[0].columns[0]
    answer: dict[str, Any] = {
        "status": result.status,
        "leader_objective": result.leader_objective,
        "x": None if result.values is None else result.values[:first].tolist(),
        "y": None if result.values is None else result.values[first:].tolist(),
        "bound": result.bound if math.isfinite(result.bound) else None,
        "gap": result.gap if math.isfinite(result.gap) else None,
        "follower_regret": max(result.regrets, default=None),
    }
    if as_json:
        print(json.dumps(answer))
    else:
        shown = answer | {"status": _MEANINGS[result.status]}
        print_pairs({k.replace("_", " "): _text(v) for k, v in shown.items() if v is not None})
    if result.status != "optimal":
        raise typer.Exit(3)


def _text(value: str | float | list[float]) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    return value if isinstance(value, str) else f"{value:.8g}"


COMMANDS = {"bilevel": bilevel}
