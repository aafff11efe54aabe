"""Arguments and options that several commands share."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.startup import import_libraries
from cosim.core.errors import InputError
from cosim.core.progress import Progress, silent

if TYPE_CHECKING:
    from cosim.loading.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file or a bundled name.")
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results in that folder.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on after the last day in that folder.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, such as time.days=7. Repeatable."
    ),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        "--fmu",
        metavar="FILE",
        help="Run this Python file of yours first, or allow this FMU to run. Repeatable.",
    ),
]
Seeds = Annotated[int, typer.Option(metavar="N", help="Repeat with N seeds, for intervals.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Start N Dask workers on this machine.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]


@contextmanager
def resumable(out: Path) -> Iterator[None]:
    """End quietly on Ctrl-C, saying how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        print(f"Stopped. Finished days are kept in {out}; add --resume to go on.", file=sys.stderr)
        raise typer.Exit(128 + signal.SIGINT) from None


def load_scenario(
    name: str,
    changes: list[str] | None,
    plugins: list[Path] | None,
    progress: Progress = silent,
    *,
    sampled: bool = False,
) -> "Scenario":
    """Load a scenario as the command line describes it."""
    import_libraries()
    from cosim.loading.finding import loaded
    from cosim.loading.plugins import load_plugin

    for path in plugins or []:
        load_plugin(path)
    return loaded(name, parse_changes(changes), progress, sampled=sampled)


def parse_changes(changes: list[str] | None) -> dict[str, Any]:
    """Read each KEY=VALUE, the value as YAML."""
    from cosim.loading.document import parse_yaml

    values = {}
    for change in changes or []:
        key, equals, value = change.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set needs KEY=VALUE, such as time.days=7, not '{change}'.")
        values[key.strip()] = parse_yaml(value, f"--set {key}")
    return values
