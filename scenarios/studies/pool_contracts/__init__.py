"""Contract hours that a swimming pool can keep (Banaei and others, 2022)."""

from cosim.scenarios.studies.pool_contracts.experiments import run

__all__ = ["run"]
