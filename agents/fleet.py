"""A fleet of electric cars whose daily trips are drawn from distributions."""

from collections.abc import Callable, Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from cosim.agents.agent_type import AgentType, StandAlone
from cosim.agents.devices.car import Car, Trip
from cosim.core.arrays import Floats
from cosim.core.clock import ClockTime, clock_text
from cosim.core.registry import register
from cosim.core.spec import Count, NonNegative, Positive, Share, Spec
from cosim.core.units import MINUTES_PER_DAY, MINUTES_PER_HOUR

_SHORTEST_TRIP_MINUTES = 30
_LATEST_RETURN_MINUTE = MINUTES_PER_DAY - MINUTES_PER_HOUR


class TimeSpread(Spec):
    """A normal distribution of clock times."""

    mean: ClockTime
    """The usual time, such as 07:30."""
    deviation_hours: NonNegative = 1.0
    """The standard deviation."""

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return minutes after midnight."""
        return rng.normal(self.mean, self.deviation_hours * MINUTES_PER_HOUR, size)


class DistanceSpread(Spec):
    """A log-normal distribution of daily distances."""

    mean: Positive
    """The mean."""
    deviation: NonNegative = 0.0
    """The standard deviation."""
    highest: Positive | None = None
    """The distance to which longer draws are cut."""

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return kilometres."""
        variance = np.log1p((self.deviation / self.mean) ** 2)
        distances = rng.lognormal(np.log(self.mean) - variance / 2, np.sqrt(variance), size)
        return np.minimum(distances, self.highest or np.inf)


@register("ev_fleet")
class Fleet(AgentType):
    """Cars that each leave home once a day and are back by 23:00. Each answers for itself."""

    size: Annotated[Count, Field(le=10**10)]
    """The number of cars."""
    patterns: Annotated[Count, Field(le=1_000_000)] = 300
    """The most trips to draw. A larger fleet is shared out evenly among them."""
    car: Car
    """The car that they all drive, without trips."""
    leave: TimeSpread = TimeSpread.model_construct(mean=8 * MINUTES_PER_HOUR)
    """When they leave. By default about 08:00."""
    back: TimeSpread = TimeSpread.model_construct(mean=18 * MINUTES_PER_HOUR)
    """When they return. By default about 18:00."""
    distance_km: DistanceSpread
    """How far they drive in a day."""
    consumption_kwh_per_km: Positive = 0.18
    """The energy that a kilometre takes from the battery."""
    flexible_share: Share = 1.0
    """The share of the trips drawn whose cars respond to prices."""

    @model_validator(mode="after")
    def _trips_are_drawn(self) -> Self:
        if self.car.trips:
            raise ValueError("a fleet draws its trips. Remove 'trips' from car, or use type: ev")
        if self.back.mean <= self.leave.mean:
            raise ValueError(
                "back must be later in the day than leave. For night trips use type: ev"
            )
        return self

    def members(self, stream: Callable[[], np.random.Generator]) -> Iterator[AgentType]:
        """Yield a participant for each trip drawn."""
        rng, patterns = stream(), min(self.size, self.patterns)
        latest_leave = _LATEST_RETURN_MINUTE - _SHORTEST_TRIP_MINUTES
        leave = np.clip(self.leave.draw(rng, patterns), 0, latest_leave)
        back = self.back.draw(rng, patterns)
        back = np.clip(back, leave + _SHORTEST_TRIP_MINUTES, _LATEST_RETURN_MINUTE)
        energy_kwh = self.distance_km.draw(rng, patterns) * self.consumption_kwh_per_km
        cars_each, left_over = divmod(self.size, patterns)
        for number in range(patterns):
            times = {"leave": clock_text(leave[number]), "back": clock_text(back[number])}
            trip = Trip.model_validate(times | {"energy_kwh": energy_kwh[number]})
            yield StandAlone(
                name=f"{self.name}[{number}]",
                type=self.type,
                count=self.count * (cars_each + (number < left_over)),
                node=self.node,
                flexible=self.flexible and number < round(self.flexible_share * patterns),
                device=self.car.model_copy(update={"trips": (trip,)}),
            )
