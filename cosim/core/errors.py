"""The errors that a user can cause or meet. Each message is written to be shown as it is."""

import difflib
from collections.abc import Iterable


class CosimError(Exception):
    """Base of all errors that the command line shows without a traceback."""

    exit_status = 3


class InputError(CosimError, ValueError):
    """A scenario, data file or option is wrong. The message says where, and what to do."""

    exit_status = 2


class InfeasibleError(CosimError):
    """An agent cannot meet its own needs, or a market cannot balance."""


class AgentInfeasibleError(InfeasibleError):
    """An agent has no plan that meets its own needs, whatever the market does."""


class ImbalanceError(InfeasibleError):
    """The market at one node cannot balance."""

    def __init__(self, message: str, node: str = "", finding: str = "") -> None:
        """`finding` is the part of the message that says what is missing, and when."""
        super().__init__(message)
        self.node, self.finding = node, finding


class SolverError(CosimError):
    """No solver gave an answer that can be trusted."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return a sentence naming the valid choice nearest to `word`, or all when none is near."""
    names = sorted(set(choices))
    nearest = difflib.get_close_matches(str(word).lower(), names, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}."
