"""An aggregator with wind and a deep well pays Finnish houses to move their heating."""

from cosim.scenarios.studies.wind_bonus.experiments import run

__all__ = ["run"]
