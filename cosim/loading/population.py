"""Make many distinct agents from one entry, whose values may be ranges or cells of a table."""

import zlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from cosim.core.arrays import Integers
from cosim.core.clock import clock_text, minute_of_day
from cosim.core.spec import Count, Share
from cosim.loading.absent import is_size
from cosim.loading.document import Location
from cosim.loading.faults import LocatedError
from cosim.loading.population_table import FROM_ROW, PopulationTable
from cosim.series.forms import SeriesContext
from cosim.series.table_file import TableFile

Seed = Annotated[int, Field(ge=0)]


class Population(TableFile):
    """Turns an entry into many agents. Its values may then be drawn, and its parts have a share."""

    size: Annotated[Count, Field(le=2_000_000)] | None = None
    """How many distinct agents to draw. With `file`, how many of its first rows to take."""
    file: str = ""
    """A table with a row for each agent, whose cells `{from_row: COLUMN}` stands for."""
    seed: Seed = 0
    """Joins the scenario's seed and the entry's name in fixing the draws."""
    flexible_share: Share = 1.0
    """The share of the agents that respond to prices."""

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if not (self.size or self.file):
            raise ValueError("needs a 'size' to draw, or a 'file' with a row for each agent")
        for key in sorted(self.model_fields_set & TableFile.model_fields.keys()):
            if not self.file:
                raise ValueError(f"'{key}' is for reading a table. Add 'file', or remove it")
        return self

    def table(self, entry: dict[str, Any], context: SeriesContext) -> PopulationTable | None:
        """Read its table, if it has one."""
        if not self.file:
            return None
        keys = TableFile.model_construct(**{key: vars(self)[key] for key in TableFile.model_fields})
        table = PopulationTable(keys, entry, context)
        if self.size and self.size > table.size:
            raise LocatedError(
                ("size",), f"is more than the {table.size} rows of {self.file}. Lower it"
            )
        return table

    def draw(
        self,
        entry: dict[str, Any],
        scenario_seed: int,
        table: PopulationTable | None,
        rows: Integers,
    ) -> Iterator[dict[str, Any]]:
        """Yield an entry for each member, with plain values in place of ranges and cells.

        `rows` are the members' numbers. Each is the same as when all are drawn.
        """
        draws = self._draws(entry, scenario_seed, table, rows)
        flexible = draws.chosen(self.flexible_share, ("flexible",))
        members = draws.values(entry, ()) or [entry] * len(flexible)
        for number, member, responds in zip(draws.rows.tolist(), members, flexible, strict=True):
            rigid = {} if responds else {"flexible": False}
            numbered = {} if is_named_by_row(entry) else {"name": f"{entry.get('name')}[{number}]"}
            yield member | numbered | rigid

    def kinds(
        self, entry: dict[str, Any], scenario_seed: int, table: PopulationTable | None
    ) -> Integers:
        """Number the members so that those with the same parts, nodes, data and count are equal."""
        draws = self._draws(entry, scenario_seed, table, np.zeros(1, np.int64))
        draws.traits = []
        draws.chosen(self.flexible_share, ("flexible",))
        draws.values(entry, ())
        kinds = np.zeros(self.size_with(table), np.int64)
        for trait in draws.traits:
            codes, values = pd.factorize(trait)
            kinds = pd.factorize(kinds * len(values) + codes)[0]
        return kinds

    def size_with(self, table: PopulationTable | None) -> int:
        """Return the number of its members."""
        return self.size or (table.size if table else 0)

    def _draws(
        self, entry: dict[str, Any], seed: int, table: PopulationTable | None, rows: Integers
    ) -> "_Draws":
        size, seeds = self.size_with(table), (seed, self.seed, str(entry.get("name")))
        return _Draws(entry, size, rows, seeds, table)


def group_name(entry: dict[str, Any], otherwise: str = "") -> str:
    """Return the name under which an entry's agents are grouped: its own, or else its table's."""
    population = entry.get("population")
    if is_named_by_row(entry) and isinstance(population, dict) and "file" in population:
        return PurePath(str(population["file"])).stem
    return str(entry.get("name", otherwise))


def is_named_by_row(entry: dict[str, Any]) -> bool:
    """Whether a population's members take their names from its table."""
    return isinstance(entry.get("name"), dict) and FROM_ROW in entry["name"]


def generator(*keys: str | int) -> np.random.Generator:
    """Return a random stream of its own for these keys, so that no other draw disturbs it."""
    return np.random.default_rng([zlib.crc32(str(key).encode()) for key in keys])


_ABSENT = object()
_KEYS_OF_KIND = {"node", "carrier", "type", "count", "use", "file", "sheet", "column", "where"}


class _Draws:
    def __init__(
        self,
        entry: dict[str, Any],
        size: int,
        rows: Integers,
        seeds: tuple[str | int, ...],
        table: PopulationTable | None,
    ) -> None:
        self._entry, self._size, self._seeds, self._table = entry, size, seeds, table
        self.rows = rows
        self.traits: list[np.ndarray[Any, Any]] | None = None
        """If a list, it collects whatever sets kinds of members apart, with an item for each."""

    def chosen(self, share: float, at: Location) -> list[bool]:
        """Pick exactly the share. A larger share keeps all that a smaller one picks."""
        ranks = generator(*self._seeds, *at).permutation(self._size)
        picked = ranks < round(share * self._size)
        if self.traits is not None:
            self.traits.append(picked)
        return list(picked[self.rows].tolist())

    def values(self, written: Any, at: Location) -> list[Any] | None:
        """Return each member's value, or None where all have the one that is written."""
        if isinstance(written, dict) and FROM_ROW in written and at:
            return self._cells(written, at)
        if isinstance(written, dict) and written.keys() & {"between", "one_of"}:
            return self._drawn(written, at)
        if isinstance(written, dict) and "share" in written and at:
            return self._optional(written, at)
        if not isinstance(written, dict | list):
            return None
        items = written if isinstance(written, dict) else dict(enumerate(written))
        drawn = {key: self.values(item, (*at, key)) for key, item in items.items()}
        varying = {key: values for key, values in drawn.items() if values is not None}
        if not varying:
            return None
        members = []
        for row in zip(*varying.values(), strict=True):
            member = items | dict(zip(varying, row, strict=True))
            present = {key: item for key, item in member.items() if item is not _ABSENT}
            members.append(present if isinstance(written, dict) else list(present.values()))
        return members

    def _cells(self, written: dict[str, Any], at: Location) -> list[Any]:
        """An empty cell leaves its key out. For a size, that leaves out the whole part."""
        if self._table is None:
            raise LocatedError(at, "takes a cell of a table. Add file: ... to the population")
        empty = 0 if is_size(self._entry, at) else _ABSENT
        cells = self._table.values(written, at)
        if self.traits is not None:
            self.traits.append(_traits(cells[: self._size], at))
        return [empty if cells[row] is None else cells[row] for row in self.rows.tolist()]

    def _optional(self, written: dict[str, Any], at: Location) -> list[Any]:
        share, rest = written["share"], {key: written[key] for key in written if key != "share"}
        if not _is_number(share) or not 0 <= share <= 1:
            raise LocatedError((*at, "share"), f"must be a number from 0 to 1, not {share!r}")
        values = self.values(rest, at) or [rest] * len(self.rows)
        owners = self.chosen(share, (*at, "share"))
        return [value if owns else _ABSENT for value, owns in zip(values, owners, strict=True)]

    def _drawn(self, written: dict[str, Any], at: Location) -> list[Any]:
        (kind, choices), *others = written.items()
        if others or not isinstance(choices, list) or not choices:
            raise LocatedError(at, "write {between: [low, high]} or {one_of: [a, b]}, and no more")
        rng = generator(*self._seeds, *at)
        if kind == "one_of":
            numbers = rng.integers(len(choices), size=self._size)
            if self.traits is not None:
                self.traits.append(_traits(choices, at)[numbers])
            return [choices[number] for number in numbers[self.rows]]
        clock_times = not all(map(_is_number, choices))
        try:
            low, high = map(minute_of_day if clock_times else float, choices)
            values: list[float] = rng.uniform(low, high, self._size)[self.rows].tolist()
        except (ValueError, OverflowError):
            raise LocatedError(
                at, "between needs two numbers or clock times, the lower first"
            ) from None
        return list(map(clock_text, values)) if clock_times else values


def _traits(values: list[Any], at: Location) -> Integers:
    """Number values by what they mean for a member's kind. Of most, only being nothing counts."""
    if _KEYS_OF_KIND.isdisjoint(at) and not any(isinstance(each, dict | list) for each in values):
        return np.array([2 if each is None else bool(each) for each in values], np.int64)
    return pd.factorize(np.array(list(map(repr, values)), object))[0]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
