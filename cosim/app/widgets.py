"""Small components that work in the browser, and tell Python only of finished gestures."""

from collections.abc import Callable
from typing import Any

import solara


@solara.component_vue("plot.vue", vuetify=False)
def plot(figure: str, event_picked: Callable[[dict[str, Any]], None] | None = None) -> None:
    """A Plotly figure given as JSON. A click sends the point's `row` or `name`."""


@solara.component_vue("menu.vue", vuetify=False)
def menu(
    label: str, options: list[tuple[str, str]], value: str, event_chosen: Callable[[str], None]
) -> None:
    """A menu. Each option is a value and its label."""


@solara.component_vue("slider.vue", vuetify=False)
def slider(
    label: str,
    value: float,
    lowest: float,
    highest: float,
    step: float,
    event_moved: Callable[[float], None],
    names: list[str] | None = None,
) -> None:
    """A slider that reports when it is let go. `names` are shown in place of whole values."""


@solara.component_vue("bars.vue", vuetify=False)
def bars(
    label: str,
    times: list[str],
    values: list[float],
    lowest: list[float],
    highest: list[float],
    best: list[float],
    revision: int,
    event_drawn: Callable[[list[float | None]], None],
) -> None:
    """A bar for each step, set by drawing over it or typing. A new `revision` shows `values`."""
