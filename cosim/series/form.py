"""What all series written as keys share: a scale, and a unit to be brought into."""

from dataclasses import replace
from functools import cache

from pydantic import field_validator

from cosim.core.errors import InputError
from cosim.core.spec import Number, Spec
from cosim.series.series import Series, SeriesContext
from cosim.series.sources import Shifted, Source
from cosim.series.units import Unit, parse_unit, split_unit

_SHARE = Unit("share", name="a share of 1")


def known_unit(name: str | None) -> str | None:
    """Return `name` if it spells a unit."""
    if name is not None and parse_unit(name) is None:
        raise ValueError(f"unknown unit '{name}'. Write it like MW, kWh, EUR/MWh, W/m2, K or %")
    return name


class Form(Spec):
    """A series written as keys."""

    scale: Number = 1.0
    """A factor on every value. It takes the place of converting a file's unit."""
    convert_to: str | None = None
    """The unit into which a file's values are converted before `scale` applies."""

    _unit_exists = field_validator("convert_to")(known_unit)

    def series(self, context: SeriesContext, key: str | None) -> Series:
        """Return the series that the form describes, for the scenario's `key`."""
        series = self.unscaled(context)
        if series.measure and self.convert_to:
            series = converted(series, parse_unit(self.convert_to), context)
        if series.measure and "scale" in self.model_fields_set:
            series = replace(series, measure=replace(series.measure, scaled=True))
        if series.measure and key and not self.convert_to:
            share = _SHARE if series.measure.unit.kind == "share" else None
            series = converted(series, _unit_of(key) or share, context)
        return replace(series, scale=series.scale * self.scale)

    def unscaled(self, context: SeriesContext) -> Series:
        """Return the series before `scale` and any conversion. Equal forms share their source."""
        key = (type(self), *(value for name, value in self if name not in Form.model_fields))
        return Series(context.shared(key, lambda: self.source(context)))

    def source(self, context: SeriesContext) -> Source:
        """Read or make the numbers."""
        raise NotImplementedError


def converted(series: Series, wanted: Unit | None, context: SeriesContext) -> Series:
    """Return a series in the unit `wanted`, and note what that took."""
    measure = series.measure
    if measure is None or wanted is None:
        return series
    try:
        factor, offset = measure.conversion(wanted, context.currency)
    except InputError:
        if not measure.scaled:
            raise
        factor, offset = 0.0, 0.0
    if (round(factor, 12), offset) == (1, 0):
        return series
    if measure.scaled:
        context.note(
            f"{measure.origin} is in {measure.unit.name}. It has a scale, and so was not "
            f"converted for use as {wanted.name}"
        )
        return series
    per_step = " per step" * (measure.unit.kind != wanted.kind)
    context.note(
        f"{measure.origin} was converted from {measure.unit.name}{per_step} to {wanted.name}"
    )
    source, scale = series.source, series.scale * factor
    if offset:
        shift = offset / scale
        source = context.shared((source, shift), lambda: Shifted(series.source, shift))
    return Series(source, scale, replace(measure, unit=wanted))


@cache
def _unit_of(key: str) -> Unit | None:
    unit = split_unit(key)[1]
    # A key in kelvin is a difference, to which the zero of the scale does not apply.
    return None if key.endswith("_k") else unit
