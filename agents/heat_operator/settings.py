"""How a heat operator prepares its bids at an exchange."""

from typing import Annotated

from pydantic import Field

from cosim.core.curves import MOST_STEPS
from cosim.core.spec import Count, Positive, Spec
from cosim.series.series import Series, Within

_Steps = Annotated[Count, Field(le=MOST_STEPS)]
_Few = Annotated[Count, Field(le=100)]


class Bidding(Spec):
    """The keys under a heat operator's `bidding`."""

    price_steps: _Steps = 20
    """The day-ahead price scenarios. Each is one step of the curves."""
    weather_scenarios: _Few = 3
    """The scenarios of wind, sun and demand that meet each price scenario. 1 is the forecast."""
    balancing_steps: _Steps = 5
    """The regulation price scenarios in each direction."""
    balancing_weather_scenarios: _Few = 1
    """The scenarios of wind, sun and demand after the coming hour, which is known."""
    balancing_hours: Annotated[Count, Field(le=25)] = 12
    """How far the balancing problem looks ahead."""
    sampled_paths: Annotated[Count, Field(ge=100, le=5000)] = 400
    """The paths from which the day-ahead scenarios are picked."""
    imbalance_penalty: Positive = 0.1
    """β: by what share of the price a planned imbalance is taken to be worse than trading."""
    price_forecast_per_mwh: Series | None = None
    """A day-ahead price forecast of your own. By default it is a seasonal ARMAX model's."""
    wind_speed_forecasts_m_per_s: dict[str, Annotated[Series, Within(0, 150)]] = Field(
        default_factory=dict
    )
    """By unit: a forecast wind speed, from which a power curve fitted to history gives output."""
    known: tuple[str, ...] = ()
    """The wind and solar units whose output it knows beforehand."""
