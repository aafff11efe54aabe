"""The command that repeats a paper's experiments."""

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.options import Out, Overwrite, parse_changes
from cosim.cli.terminal import print_table, progress_bar


def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A study from 'cosim list'.")],
    out: Out,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="A folder of measured inputs. By default they are synthetic."
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A smaller version, within a minute.")
    ] = False,
    options: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An option of the study. Repeatable."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run one paper's experiments, and set the figures beside the published ones."""
    with progress_bar() as progress:
        results = cosim.study(
            name,
            out,
            data=data,
            quick=quick,
            overwrite=overwrite,
            progress=progress,
            options=parse_changes(options),
        )
    print(f"{results.name}: {results.source}\nInputs: {results.inputs}")
    print_table(results.table)
    print("Assumptions and differences:")
    for line in results.assumptions:
        print(f"  - {line}")
    print(f"Report: {out / 'report.html'}")


COMMANDS = {"study": study}
