"""Prices and dispatch."""

from collections.abc import Iterator
from itertools import cycle

import pandas as pd

from cosim.results.charts import COLOURS, Section, add_band, blank_chart, over_time, steps
from cosim.results.results import Results

PLACE = 10


def sections(results: Results) -> Iterator[Section]:
    """Yield the prices, and a stacked dispatch for each carrier."""
    figure = blank_chart(f"{results.summary['currency']} per MWh")
    by_market = results.prices.groupby(["carrier", "market"], observed=True, sort=False)
    for ((carrier, market), prices), colour in zip(by_market, cycle(COLOURS)):
        name = f"{carrier}, {str(market).replace('_', ' ')}"
        add_band(figure, over_time(prices, ["node"], "price_per_mwh"), name, colour)
    caption = "What one more MWh would cost in each step, on the local clock."
    if results.prices["node"].nunique() > 1:
        caption += " The line is the mean over the nodes, and the shade their range."
    yield Section("Prices", caption, figure)
    for carrier, flows in results.tables["dispatch"].groupby("carrier", observed=True):
        yield _dispatch(str(carrier), flows)


def _dispatch(carrier: str, flows: pd.DataFrame) -> Section:
    figure = blank_chart("kW")
    demands = over_time(flows, ["group", "device"], "demand_kw")
    demands = demands.loc[:, demands.abs().max() > 1e-6 * demands.abs().max().max()]
    groups = list(demands.columns.get_level_values("group"))
    # The steadiest flows go next to the axis, where they make a level base for the others.
    order = (demands.std() / demands.abs().mean()).sort_values(kind="stable").index
    for (group, device), colour in zip(order, cycle(COLOURS)):
        name = f"{group}: {device.replace('_', ' ')}" if groups.count(group) > 1 else group
        demand_kw = demands[group, device]
        style = {"fillcolor": colour, "line_width": 0, "line_color": colour, "legendgroup": name}
        sides = {"demand": demand_kw.clip(lower=0), "supply": demand_kw.clip(upper=0)}
        shown = {side: kw for side, kw in sides.items() if kw.abs().max() > 1e-6}
        for number, (side, power_kw) in enumerate(shown.items()):
            figure.add_trace(steps(power_kw, name, stackgroup=side, showlegend=not number, **style))
    caption = "Demand is stacked above the axis and supply below it. The two mirror each other."
    return Section(f"Dispatch of {carrier}", caption, figure.update_layout(height=460))
