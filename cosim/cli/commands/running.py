"""The commands that run a scenario: run and compare."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

import cosim
from cosim.cli.options import (
    Changes,
    Out,
    Overwrite,
    Plugins,
    Resume,
    ScenarioName,
    Scheduler,
    Seeds,
    Workers,
    load_scenario,
    resumable,
)
from cosim.cli.terminal import print_pairs, print_table, progress_bar
from cosim.core.errors import CosimError
from cosim.reporting import wording

if TYPE_CHECKING:
    from cosim.results.results import Results


def run(
    scenario: ScenarioName,
    out: Out,
    changes: Changes = None,
    plugins: Plugins = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the co-simulation, and write tables and a report."""
    with resumable(out), progress_bar() as progress:
        loaded = load_scenario(scenario, changes, plugins, progress, sampled=True)
        results = cosim.run(
            loaded,
            out,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
            workers=workers,
            scheduler=scheduler,
        )
    summary = results.summary
    print(f"{summary['name']}, {summary['mechanism']}: {wording.setting(summary)}")
    print_pairs(wording.headline(summary))
    if regrets := wording.largest_regrets(summary):
        print("Regret against the best alternative, in a checked window on average:")
        print_pairs(regrets)
    print(summary["verdict"])
    for note in summary["notes"]:
        print(f"Note: {note.removesuffix('.')}.")
    print(f"Report: {out / 'report.html'}")
    _fail_if_unproven({summary["mechanism"]: results})


def compare(
    scenario: ScenarioName,
    out: Out,
    mechanisms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Which to run, the baseline first. By default, all that fit."
        ),
    ] = None,
    seeds: Seeds = 1,
    changes: Changes = None,
    plugins: Plugins = None,
    overwrite: Overwrite = False,
    resume: Resume = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the same agents under several mechanisms, the central optimum among them."""
    names = [name.strip() for name in mechanisms.split(",")] if mechanisms else None
    with resumable(out), progress_bar() as progress:
        loaded = load_scenario(scenario, changes, plugins, progress)
        comparison = cosim.compare(
            loaded,
            out,
            mechanisms=names,
            seeds=seeds,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
            workers=workers,
            scheduler=scheduler,
        )
    print(f"{loaded.name}, in {loaded.currency}:")
    print_table(comparison.table.T.rename(index=wording.header).rename_axis("figure"))
    from cosim.reporting.welfare import market_power_findings  # Plotly is slow to load.

    if not comparison.welfare.empty:
        print_table(
            comparison.welfare.round(2).T.rename(index=wording.header).rename_axis("welfare")
        )
    for sentence in market_power_findings(comparison, loaded.currency):
        print(sentence)
    if comparison.losses:
        print("Net cost above the optimum, by cause:")
        losses = comparison.losses.items()
        print_pairs({wording.header(cause): wording.number(loss) for cause, loss in losses})
    if comparison.replications:
        print("Saving in net cost over the seeds, with its 95 % interval:")
        savings = comparison.intervals.query("figure == 'saving'").drop(columns="figure")
        print_table(savings.set_index("mechanism"))
    for name, why in comparison.failures.items():
        print(f"{name} has no result. {why}", file=sys.stderr)
    print(f"Report: {out / 'report.html'}")
    _fail_if_unproven(comparison.runs)


def _fail_if_unproven(runs: Mapping[str, "Results"]) -> None:
    missed = [
        f"{name} did not reach the gap that was asked. The results are written. {results.advice}"
        for name, results in runs.items()
        if results.missed_gap
    ]
    if missed:
        raise CosimError("\n".join(missed))


COMMANDS = {"run": run, "compare": compare}
