"""What an exchange and those who bid curves at it say to each other."""

from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.curves import Curve
from cosim.core.protocols import Trader

Strategy = Literal["curves", "single_bid", "perfect"]


@dataclass(frozen=True, eq=False)
class MarketPrices:
    """The prices of both markets, step by step."""

    day_ahead_per_mwh: Floats
    regulation_per_mwh: Floats
    """Above the day-ahead price when the system is short, and below it when it is long."""


@dataclass(frozen=True, eq=False)
class Notice:
    """The exchange's rules for a day, and all that it has published by gate closure."""

    past: Window
    """The days before."""
    past_price_per_mwh: Floats
    """Their day-ahead prices. Those of the last day were cleared a day ago."""
    known_steps: int
    """How many steps of `past` are over at gate closure."""
    most_steps: int
    """The most steps that a curve may have."""
    strategy: Strategy
    balancing: bool
    """Whether a balancing market will take curves."""
    foresight: MarketPrices | None = None
    """The window's true prices, for the strategy `perfect` alone."""


@runtime_checkable
class CurveBidder(Trader, Protocol):
    """A participant that trades electricity by curves. Powers are totals over its copies.

    An hour is given as the steps of the window that it holds.
    """

    @property
    def bids_curves(self) -> bool:
        """Whether it does so in this scenario. If not, it is an ordinary trader."""

    def day_ahead_curves(self, notice: Notice) -> list[Curve]:
        """Return a curve for each step of the window. Those of the look-ahead bind nobody."""

    def take_position(self, sold_kw: Floats, price_per_mwh: Floats, past: MarketPrices) -> None:
        """Learn at midnight what it has sold for the day, and both markets' past prices."""

    def announce_surplus(self, hour: slice) -> Floats:
        """Commit to the imbalance that it expects in the coming hour."""

    def regulation_curves(self, hour: slice) -> list[Curve]:
        """Return an up and down curve for each step of the coming hour."""

    def run_hour(self, hour: slice, regulation_kw: Floats, price_per_mwh: Floats) -> Floats:
        """Dispatch on what was activated and what really happens. Return the power supplied."""

    def note_gate_closure(self) -> None:
        """Keep what it now expects for midnight: the next day's curves may rest on no more."""


@runtime_checkable
class PriceSetter(Trader, Protocol):
    """A wider market, against whose prices curves are cleared."""

    def market_prices(self, window: Window) -> MarketPrices:
        """Return its prices."""

    def add_cost(self, amount: float) -> None:
        """Add to what it pays the outside today, beyond the day-ahead price."""
