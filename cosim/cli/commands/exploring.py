"""The command that serves the interactive page."""

from typing import Annotated

import typer

import cosim
from cosim.cli.options import Changes, Plugins, load_scenario


def explore(
    scenario: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="A scenario file or a bundled name.")
    ] = "classroom-cars",
    changes: Changes = None,
    plugins: Plugins = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="The port. By default 8765, or a free one.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in the browser.")] = True,
) -> None:
    """Step through a market in the browser, or play its operator or a hub."""
    cosim.explore(load_scenario(scenario, changes, plugins), port=port, browser=browser)


COMMANDS = {"explore": explore}
