"""Agent-based co-simulation of electricity and heat markets.

The names in `__all__` are the public interface, and keep working in later releases. They are
imported on first use, so that `cosim --help` does not wait for the solvers.
"""

import importlib
import os
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# In a checkout, agents/, markets/ and scenarios/ stand beside this package instead of inside it.
_beside = os.path.dirname(__path__[0])
if not os.path.isdir(os.path.join(__path__[0], "agents")):
    __path__.append(_beside)

if TYPE_CHECKING:
    from cosim.agents.agent_type import AgentType as AgentType, device as device
    from cosim.agents.devices.device import Device as Device, Ports as Ports
    from cosim.api import (
        compare as compare,
        load as load,
        new as new,
        run as run,
        scenario_names as scenario_names,
        study as study,
        study_names as study_names,
        sweep as sweep,
    )
    from cosim.app.server import explore as explore
    from cosim.core.errors import (
        CosimError as CosimError,
        InfeasibleError as InfeasibleError,
        InputError as InputError,
        SolverError as SolverError,
    )
    from cosim.core.protocols import Signal as Signal
    from cosim.core.registry import register as register
    from cosim.markets.clearing import Clearing as Clearing, prove as prove
    from cosim.markets.operator import Mechanism as Mechanism, Operator as Operator
    from cosim.networks.formats import network_keys as network_keys
    from cosim.optimization.bilevel import solve_bilevel as solve_bilevel
    from cosim.results.comparison import Comparison as Comparison
    from cosim.results.opening import open_results as open_results
    from cosim.results.results import Results as Results
    from cosim.results.study import StudyResults as StudyResults
    from cosim.results.sweep import Sweep as Sweep
    from cosim.series.reading import read_series as read_series
    from cosim.series.series import Series as Series
    from cosim.simulation.model import Simulation as Simulation
    from cosim.simulation.scenario import Scenario as Scenario
    from cosim.simulation.schema import scenario_schema as scenario_schema

_HOMES = {
    "cosim.agents.agent_type": ["AgentType", "device"],
    "cosim.agents.devices.device": ["Device", "Ports"],
    "cosim.api": [
        "compare",
        "load",
        "new",
        "run",
        "scenario_names",
        "study",
        "study_names",
        "sweep",
    ],
    "cosim.app.server": ["explore"],
    "cosim.core.errors": ["CosimError", "InfeasibleError", "InputError", "SolverError"],
    "cosim.core.protocols": ["Signal"],
    "cosim.core.registry": ["register"],
    "cosim.markets.clearing": ["Clearing", "prove"],
    "cosim.markets.operator": ["Mechanism", "Operator"],
    "cosim.networks.formats": ["network_keys"],
    "cosim.optimization.bilevel": ["solve_bilevel"],
    "cosim.results.comparison": ["Comparison"],
    "cosim.results.opening": ["open_results"],
    "cosim.results.results": ["Results"],
    "cosim.results.sweep": ["Sweep"],
    "cosim.results.study": ["StudyResults"],
    "cosim.series.reading": ["read_series"],
    "cosim.series.series": ["Series"],
    "cosim.simulation.model": ["Simulation"],
    "cosim.simulation.scenario": ["Scenario"],
    "cosim.simulation.schema": ["scenario_schema"],
}

__all__ = sorted(name for names in _HOMES.values() for name in names)  # noqa: PLE0605


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'cosim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
