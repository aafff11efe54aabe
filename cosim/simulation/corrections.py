"""Clear a window again while a network corrects its model, and record what the networks find."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from cosim.agents.networks.network import NetworkOwner
from cosim.agents.participant import Delivery, Participant
from cosim.core.clock import Window
from cosim.core.errors import AgentInfeasibleError, InfeasibleError
from cosim.markets.common.clearing import Clearing
from cosim.markets.common.operator import Operator
from cosim.results.record import combined


def cleared_with_corrections(
    clear: Callable[[Window], Clearing],
    window: Window,
    participants: Sequence[Participant],
    operator: Operator[Any],
) -> Clearing:
    """Return the first clearing that no network objects to. Each limits its own objections."""
    networks = [each for each in participants if isinstance(each, NetworkOwner)]
    if not networks:
        return clear(window)
    for network in networks:
        network.open_window(window)
    operator.kept = {}
    try:
        return _corrected(partial(clear, window), networks, participants, operator)
    finally:
        operator.kept = None


def _corrected(
    clear: Callable[[], Clearing],
    networks: Sequence[NetworkOwner],
    participants: Sequence[Participant],
    operator: Operator[Any],
) -> Clearing:
    operator_state = deepcopy(operator.state)
    carried = [(dict(each.states), deepcopy(each.memory)) for each in participants]
    while True:
        try:
            clearing = clear()
        except InfeasibleError as error:
            own_fault = isinstance(error, AgentInfeasibleError)
            if own_fault or not sum(each.loosen() for each in networks):
                raise
        else:
            if not sum(each.correct(clearing.prices, participants) for each in networks):
                return clearing
        operator.state = deepcopy(operator_state)
        for each, (states, memory) in zip(participants, carried, strict=True):
            each.states, each.memory = dict(states), deepcopy(memory)


def with_network_findings(
    clearing: Clearing, deliveries: Mapping[Participant, Delivery]
) -> Clearing:
    """Return the clearing with the networks' figures, tables and notes on what was delivered."""
    figures, tables = defaultdict(list), defaultdict(list)
    notes, worst_notes = list(clearing.notes), dict(clearing.worst_notes)
    for network in (each for each in deliveries if isinstance(each, NetworkOwner)):
        found = network.findings(clearing.prices, deliveries)
        for name, value in found.figures.items():
            figures[name].append(float(value))
        for name, table in found.tables.items():
            tables[name].append(table.assign(agent=network.name))
        notes += found.notes
        worst_notes |= found.worst_notes
    return replace(
        clearing,
        totals={**clearing.totals, **{name: combined(name, x) for name, x in figures.items()}},
        tables={
            **clearing.tables,
            **{name: pd.concat(x, ignore_index=True) for name, x in tables.items()},
        },
        notes=notes,
        worst_notes=worst_notes,
    )
