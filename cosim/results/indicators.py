"""Emissions, curtailment and comfort, added up from the schedules' variables of these names."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

_PER_STEP = {"emissions_kg": "emissions_kg"}
_PER_HOUR = {"curtailed_kw": "curtailed_kwh", "discomfort_k": "discomfort_kelvin_hours"}


def indicator_sums(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return each of those variables' total and count, over all agents, copies and steps."""
    schedules = tables["schedules"]
    rows = schedules[schedules["variable"].isin([*_PER_STEP, *_PER_HOUR, "indoor_c"])]
    counts = np.asarray(rows["agent"].map(tables["bills"].set_index("agent")["count"]), float)
    weighted = pd.DataFrame({"total": rows["value"] * counts, "count": counts})
    return weighted.groupby(rows["variable"], observed=True).sum().rename(index=str)


def indicators(parts: Iterable[pd.DataFrame], step_hours: float) -> dict[str, float]:
    """Return a day's figures for the variables that occur, from the sums over its agents."""
    sums = pd.concat(list(parts)).groupby(level=0, observed=True).sum()
    totals = sums["total"].to_dict()
    figures = {name: totals[key] for key, name in _PER_STEP.items() if key in totals}
    figures |= {name: totals[key] * step_hours for key, name in _PER_HOUR.items() if key in totals}
    if "indoor_c" in totals:
        figures["mean_indoor_c"] = totals["indoor_c"] / sums["count"]["indoor_c"]
    return {name: float(value) for name, value in figures.items()}
