"""Runs of a scenario in which some agents' actions come from the caller, window by window."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cosim.adapters.encoding import Encoding
from cosim.agents.participant import Participant
from cosim.agents.strategies.strategy import Action, Observation, Strategy
from cosim.core.errors import InputError, suggest
from cosim.loading.entries import Member
from cosim.loading.finding import ScenarioLike, loaded
from cosim.loading.scenario import Scenario
from cosim.series.series import Series
from cosim.simulation.model import Simulation

Observations = dict[str, dict[str, Any]]


class Transition(NamedTuple):
    """What one window gave each agent, by its name."""

    observations: Observations
    rewards: dict[str, float]
    infos: dict[str, dict[str, Any]]
    is_last: bool


class _GivenAction(Strategy):
    def act(self, seen: Observation, memory: dict[str, Any]) -> Action:
        action: Action = memory.pop("action")
        return action


class Episodes:
    """What the Gymnasium and the PettingZoo environment share."""

    def __init__(
        self,
        scenario: ScenarioLike,
        names: Sequence[str],
        *,
        action: str | None = None,
        markups: tuple[float, float] = (0.0, 1.0),
        power_kw: float | None = None,
        forecasts: Sequence[str] = (),
    ) -> None:
        self._scenario, self._forecasts = loaded(scenario), list(forecasts)
        self.names = _members(self._scenario, names)
        self._seeds: np.random.Generator | None = None
        self._window_on = cache(self._scenario.time.window)
        self._start(self._scenario)
        self._simulation.prepared(self._simulation.next_window())
        self.encodings = {
            name: Encoding(agent, self._seen(agent), self._scenario.time, action, markups, power_kw)
            for name, agent in self._agents.items()
        }
        self._simulation.running = False

    def reset(self, seed: int | None) -> Observations:
        """Start a run. Without a seed, the first has the scenario's and later ones new seeds."""
        if seed is None and self._seeds is not None:
            seed = int(self._seeds.integers(2**31))
        else:
            seed = self._scenario.seed if seed is None else int(seed)
            self._seeds = np.random.default_rng(seed)
        self._start(loaded(self._scenario, {} if seed == self._scenario.seed else {"seed": seed}))
        return self._observations()

    def step(self, actions: Mapping[str, Any]) -> Transition:
        """Clear and settle one window."""
        simulation = self._simulation
        if not simulation.running:
            raise InputError("No episode is running. Call reset.")
        if actions.keys() != self._agents.keys():
            raise InputError(f"Give one action for each of {', '.join(self.names)}.")
        for name, agent in self._agents.items():
            action = self.encodings[name].action(actions[name], simulation.next_window())
            agent.memory["strategy"] = {"action": action}
        settled = simulation.advance(checked=False)
        infos = {
            name: {
                "payoff": settled.payoff(agent, agent.profit),
                "remarks": [each.rstrip(",") for each in settled.deliveries[agent].remarks],
            }
            for name, agent in self._agents.items()
        }
        rewards = {name: agent.profit for name, agent in self._agents.items()}
        self._last = settled.window
        return Transition(self._observations(), rewards, infos, not simulation.running)

    def _start(self, scenario: Scenario) -> None:
        for name in sorted(set(self._forecasts) - scenario.series.keys()):
            hint = suggest(name, scenario.series) if scenario.series else "Add it under 'series'."
            raise InputError(f"forecasts: no series is named '{name}'. {hint}")
        shown: dict[str, Series] = {name: scenario.series[name] for name in self._forecasts}
        steered = {"strategy": _GivenAction.model_construct(forecasts=shown, regret_days=0)}
        members = [
            Member(group, spec.model_copy(update=steered) if spec.name in self.names else spec)
            for group, spec in scenario.members
        ]
        self._simulation = Simulation(replace(scenario, members=tuple(members)))
        self._simulation.window_on = self._window_on
        agents = {each.name: each for each in self._simulation.participants}
        for name in (each for each in self.names if each not in agents):
            raise InputError(
                f"With seed {scenario.seed}, '{name}' is not one agent. Copies with on/off "
                "decisions act apart, so write them as a population in place of a count."
            )
        self._agents = {name: agents[name] for name in self.names}
        self._last = self._simulation.next_window()

    def _seen(self, agent: Participant) -> Observation:
        """No series need reach past the run, so its end is shown with the last forecasts."""
        simulation = self._simulation
        window = simulation.next_window() if simulation.running else self._last
        return simulation.steering.observation(agent, window, simulation.day)

    def _observations(self) -> Observations:
        return {
            name: self.encodings[name].observation(self._seen(agent), self._last)
            for name, agent in self._agents.items()
        }


def _members(scenario: Scenario, names: Sequence[str]) -> list[str]:
    found: dict[str, None] = {}
    for name in names:
        specs = [spec for group, spec in scenario.members if name in (group, spec.name)]
        if not specs:
            groups = (group for group, _ in scenario.members)
            raise InputError(f"No agent is named '{name}'. {suggest(name, groups)}")
        if not all(spec.flexible for spec in specs):
            raise InputError(f"'{name}' has flexible: false, and so cannot act. Remove that key.")
        found |= dict.fromkeys(spec.name for spec in specs)
    if not found:
        raise InputError("Name at least one agent to act for.")
    return list(found)
