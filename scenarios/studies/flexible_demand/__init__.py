"""Cars and heat pumps in Britain's pool market (Papadaskalopoulos and others, 2013)."""

from cosim.scenarios.studies.flexible_demand.experiments import run

__all__ = ["run"]
