"""The keys that name a data file and settle what the file itself leaves open."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator

from cosim.core.errors import InputError
from cosim.core.spec import Number, Spec, plain_message
from cosim.series.parsing.zones import time_zone


class TableFile(Spec):
    """A table in a CSV, xlsx, Parquet or HTML file. Only `file` is needed unless a message asks."""

    file: str
    """The file's path, relative to the scenario."""
    sheet: str | None = None
    """The sheet of a workbook that has several."""
    where: dict[str, str] = Field(default_factory=dict)
    """Keeps the rows with these values, such as {PriceArea: DK1}."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the numbers leave it open (1.234)."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read 01/02/2024, where the dates leave it open."""
    encoding: str | None = None
    """The code page of a text file that is not in Unicode, such as cp1250."""

    @classmethod
    def of(cls, **keys: Any) -> Self:
        """Return the keys as given in Python or on the command line, or raise `InputError`."""
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            faults = (f"{fault['loc'][0]}: {plain_message(fault)}" for fault in error.errors())
            raise InputError("\n".join(faults)) from None

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding '{name}'. Write it like cp1252 or utf-8") from None
        return name


class SeriesFile(TableFile):
    """A column of dated values in a table."""

    column: str
    """The column's header. Letter case and the unit in brackets may be left out."""
    timezone: str | None = None
    """The zone of times that name none: an IANA name, or a fixed offset such as UTC+1."""
    time_column: str | None = None
    """The column of times, where the wrong one of several is taken."""
    stamps: Literal["start", "end"] | None = None
    """Whether a time is the start or the end of its interval. By default the start."""
    no_value: tuple[Number, ...] | None = None
    """Numbers that stand for no value, such as [-999]."""
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    """Moves every row to this year, as a typical meteorological year needs."""

    @field_validator("timezone")
    @classmethod
    def _timezone_exists(cls, name: str | None) -> str | None:
        if name is not None:
            time_zone(name)
        return name
