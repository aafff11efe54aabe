"""The keys that name a data file and settle what the file itself leaves open."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from cosim.core.spec import Spec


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
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read 01/02/2024, where the dates leave it open."""
    encoding: str | None = None
    """The code page of a text file that is not in Unicode, such as cp1250."""

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding '{name}'. Write it like cp1252 or utf-8") from None
        return name
