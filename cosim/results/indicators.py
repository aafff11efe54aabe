"""Emissions, curtailment and comfort, added up from the schedules' variables of these names."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

_PER_STEP = {"emissions_kg": "emissions_kg"}
_PER_HOUR = {"curtailed_kw": "curtailed_kwh", "discomfort_k": "discomfort_kelvin_hours"}


def indicators(tables: Mapping[str, pd.DataFrame], step_hours: float) -> dict[str, float]:
    """Return a day's totals over all agents and their copies, for the variables that occur."""
    schedules = tables["schedules"]
    rows = schedules[schedules["variable"].isin([*_PER_STEP, *_PER_HOUR, "indoor_c"])]
    counts = np.asarray(rows["agent"].map(tables["bills"].set_index("agent")["count"]), float)
    weighted = pd.DataFrame({"total": rows["value"] * counts, "count": counts})
    sums = weighted.groupby(rows["variable"], observed=True).sum()
    totals = sums["total"].to_dict()
    figures = {name: totals[key] for key, name in _PER_STEP.items() if key in totals}
    figures |= {name: totals[key] * step_hours for key, name in _PER_HOUR.items() if key in totals}
    if "indoor_c" in totals:
        figures["mean_indoor_c"] = totals["indoor_c"] / sums["count"]["indoor_c"]
    return {name: float(value) for name, value in figures.items()}
