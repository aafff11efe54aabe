"""Temperatures and charge levels."""

from collections.abc import Iterator
from itertools import cycle

from cosim.reporting.charts import COLOURS, Section, add_band, blank_chart, drawn_groups, over_time
from cosim.reporting.data import MOST_AGENTS_DRAWN, RunData

PLACE = 40
_STATES = {"indoor_c": ("Indoor temperatures", "°C"), "stored_kwh": ("Charge levels", "kWh")}


def sections(results: RunData) -> Iterator[Section]:
    """Yield the mean and range of each state, by group and device."""
    schedules, groups = (
        results.tables["schedules"],
        results.bills["group"].map(drawn_groups(results.bills)),
    )
    drawn = groups.groupby(groups).head(MOST_AGENTS_DRAWN)
    caption = "At the end of each step, for one agent. Lines are means, and shades the range."
    if len(drawn) < len(groups):
        caption += f" Drawn from the first {MOST_AGENTS_DRAWN:,} agents of each group."
    for variable, (title, unit) in _STATES.items():
        rows = schedules[(schedules["variable"] == variable) & schedules["agent"].isin(drawn.index)]
        if rows.empty:
            continue
        figure = blank_chart(unit)
        by_device = rows.groupby([rows["agent"].astype(str).map(drawn), "device"], observed=True)
        for ((group, device), part), colour in zip(by_device, cycle(COLOURS)):
            add_band(figure, over_time(part, ["agent"], "value"), f"{group}: {device}", colour)
        yield Section(title, caption, figure)
