"""An energy hub that bids strategically in power and heat (Li and others, 2019)."""

from cosim.scenarios.studies.hub_bidding.experiments import run

__all__ = ["run"]
