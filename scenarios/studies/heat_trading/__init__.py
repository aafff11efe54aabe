"""A district-heating operator in two markets (Blanco and others, 2018)."""

from cosim.scenarios.studies.heat_trading.experiments import run

__all__ = ["run"]
