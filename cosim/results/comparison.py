"""The same agents under several mechanisms."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.core.units import KWH_PER_MWH
from cosim.results.files import claim_folder, write_summary, write_tables, writing_to
from cosim.results.record import RESULT_FORMAT
from cosim.results.results import Results

_FIGURES = ["system_cost", "peak_kw", "gap", "rounds", "max_regret", "seconds"]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Runs by mechanism. The first is the baseline for gains and losses."""

    runs: dict[str, Results]
    failures: dict[str, str]
    """Why a mechanism has no run. A rebound peak may be more than the supply can carry."""

    @cached_property
    def bills(self) -> pd.DataFrame:
        """Each agent's bill under each mechanism, and its gain over the baseline.

        Energy left in stores is credited at one price for all mechanisms, the mean price of the
        last run, so that none wins by ending empty.
        """
        prices = list(self.runs.values())[-1].prices
        settled = prices[prices["market"] == prices["market"].iloc[0]]
        means = settled.groupby("carrier", observed=True)["price_per_mwh"].mean() / KWH_PER_MWH
        bills = pd.concat({name: run.bills for name, run in self.runs.items()}, names=["mechanism"])
        stored = bills.reindex(columns=[f"{carrier}_stored_kwh" for carrier in means.index])
        bills["stored_value"] = stored.fillna(0.0).to_numpy() @ means.to_numpy()
        net = bills["bill"] + bills["penalty"] - bills["stored_value"]
        baseline = net.loc[next(iter(self.runs))].reindex(bills.index.get_level_values("agent"))
        bills["gain"] = baseline.to_numpy() - net
        return bills.reset_index()

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row of headline figures for each mechanism."""
        table = pd.DataFrame([run.summary for run in self.runs.values()], index=list(self.runs))
        stored = self.bills.groupby("mechanism")["stored_value"].sum()
        net_cost = table["system_cost"] + table["penalty"] - stored.reindex(table.index)
        table = table[_FIGURES].rename_axis("mechanism")
        table.insert(1, "net_cost", net_cost)
        return table

    @property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        net_cost = self.table["net_cost"].to_dict()
        runs = {name: run.summary | {"net_cost": net_cost[name]} for name, run in self.runs.items()}
        return {"format": RESULT_FORMAT, "mechanisms": runs, "failures": self.failures}

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the comparison, and each run's tables in a folder of its own."""
        from cosim.results.report import comparison_report  # Plotly takes a while to load.

        folder = Path(folder)
        claim_folder(folder, overwrite)
        for name, run in self.runs.items():
            run.save(folder / re.sub(r"[^\w-]", "_", name), overwrite=overwrite, report=False)
        with writing_to(folder):
            write_tables({"comparison": self.table.reset_index(), "bills": self.bills}, folder)
            write_summary(self.summary, folder)
            (folder / "report.html").write_text(comparison_report(self), encoding="utf-8")
