"""Reference weather and household load for any date, from the data that demandlib ships.

The weather is the German Weather Service's test reference year 2010, put together from
observations of 1988 to 2007. The load is BDEW's standard household profile H25.
"""

import warnings
from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np
import pandas as pd

from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.series.sources import Source

Quantity = Literal["outdoor_c", "irradiance_w_per_m2", "wind_speed_m_per_s", "household_kw"]

_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_WEATHER_COLUMNS = {"outdoor_c": [8], "wind_speed_m_per_s": [7], "irradiance_w_per_m2": [13, 14]}


class Reference(Source):
    """One quantity of the reference year, repeated every year."""

    def __init__(self, quantity: Quantity, region: int) -> None:
        super().__init__()
        self._quantity, self._region = quantity, region

    def sample(self, window: Window) -> Floats:
        """Look up each step: the load by the local clock, the weather by standard time."""
        if self._quantity == "household_kw":
            return _household_kw(window)
        summer = pd.to_timedelta([time.dst() for time in window.index])
        standard = window.index.tz_localize(None) - summer
        days = _DAYS_BEFORE_MONTH[standard.month - 1] + np.asarray(standard.day) - 1
        hours = _weather(self._region)[days * 24 + np.asarray(standard.hour)]
        values: Floats = hours[:, _WEATHER_COLUMNS[self._quantity]].sum(axis=1)
        return values


@cache
def _weather(region: int) -> Floats:
    path = files("demandlib") / "vdi" / "resources_weather" / f"TRY2010_{region:02d}_Jahr.dat"
    rows = path.read_text(encoding="latin-1").split("***")[1]
    return np.loadtxt(rows.splitlines())


def _household_kw(window: Window) -> Floats:
    """Return the load of a household that uses 1,000 kWh a year."""
    clock = window.index.tz_localize(None)
    years = [_household_year(year) for year in range(clock[0].year, clock[-1].year + 1)]
    means = np.concatenate(years).reshape(-1, window.step_minutes // 15).mean(axis=1)
    since_new_year = clock.to_numpy() - np.datetime64(f"{clock[0].year}-01-01")
    values: Floats = means[since_new_year // np.timedelta64(window.step_minutes, "m")]
    return values


@cache
def _household_year(year: int) -> Floats:
    """Return each quarter hour. demandlib takes about as long for a year as for a day."""
    from demandlib.bdew import H25

    quarters = pd.date_range(f"{year}-01-01", f"{year + 1}-01-01", freq="15min", inclusive="left")
    with warnings.catch_warnings():
        # pandas 3.1 deprecates a keyword that demandlib uses, which a user can do nothing about.
        warnings.filterwarnings("ignore", "The inplace keyword")
        profile = H25(quarters)
    # The profile is that of a million kWh a year.
    return np.asarray(profile / 1000, dtype=float)
