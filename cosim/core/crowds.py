"""Many participants answering as one. Their problems are solved together, here or on workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from cosim.core.protocols import Answer, Bus, Mix, Prices, Responder, Signal


class Venue(Protocol):
    """Where crowds work. It takes all their messages at once, to serve them in parallel."""

    def ask(self, questions: Sequence[tuple["Crowd", Sequence[Signal]]]) -> list[list[Answer]]:
        """Return each crowd's summed answers to its signals."""

    def commit(self, mixes: Sequence[tuple["Crowd", Mix]], prices: Prices | None) -> None:
        """Let each crowd's members adopt its mix, and work out their regret at `prices`."""


@dataclass(frozen=True, eq=False)
class Crowd:
    """The responder that stands for participants of one shape at the same buses."""

    venue: Venue
    buses: tuple[Bus, ...]
    divisible: bool

    def answer(self, signal: Signal) -> Answer:
        """Return the sum of the members' answers."""
        return self.venue.ask([(self, [signal])])[0][0]

    def commit(self, mix: Mix) -> None:
        """Let every member mix its own plans in the same shares."""
        self.venue.commit([(self, mix)], None)


@runtime_checkable
class Gatherer(Protocol):
    """A model that can gather its participants into crowds."""

    def gather(self, responders: Sequence[Responder], size: int) -> list[Responder]:
        """Return `responders`, with crowds of up to `size` in place of all that can join one."""
