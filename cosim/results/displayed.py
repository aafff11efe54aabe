"""The hooks by which a notebook shows an object. Plotly is loaded only when they are used."""

from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.results.plots import Plots


class Displayed:
    """Has a summary for Jupyter, and charts. `cosim.results.notebook` says what they are."""

    @cached_property
    def plot(self) -> "Plots":
        """The charts, as in `plot.prices()`. `plot()` is the first, and `plot.names` lists all."""
        from cosim.results.notebook import sections_of
        from cosim.results.plots import Plots

        return Plots(sections_of(self))

    def _repr_html_(self) -> str:
        from cosim.results.notebook import html_of

        return html_of(self)
