"""A population's table: one agent for each row, whose cells stand in for `{from_row: ...}`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cosim.core.clock import ClockTime
from cosim.core.errors import InputError
from cosim.loading.document import Location
from cosim.loading.faults import LocatedError
from cosim.series.columns import Column, read_cells
from cosim.series.forms import SeriesContext
from cosim.series.parsing.layout import read_sheet
from cosim.series.parsing.sheet import listed
from cosim.series.parsing.values import is_missing, is_number
from cosim.series.table_file import TableFile
from cosim.series.units import split_unit

FROM_ROW = "from_row"
# Their values are names, even where they look like numbers: a meter may be called 007.
_NAMING_KEYS = {"name", "column", "node", "file", "sheet", "use", "where", "owner", "members"}
_TRUTH_KEYS = {"flexible", "strategic", "constant", "cumulative"}


class PopulationTable:
    """The columns that an entry names, each read as the key that it fills asks."""

    def __init__(self, keys: TableFile, entry: dict[str, Any], context: SeriesContext) -> None:
        self._keys, self._context = keys, context
        self._headers = dict(_references(entry, ()))
        path, wanted = context.folder / keys.file, sorted(map(str, self._headers.values()))
        self._sheet = context.shared(
            (type(self), keys.model_dump_json(), *wanted), lambda: read_sheet(path, keys, wanted)
        )
        self.size = len(self._sheet.rows)
        if not self.size:
            raise InputError(f"{path} has no rows below its header. Add one for each agent")
        self._positions: dict[Location, int] = {}
        self._values: dict[Location, list[Any]] = {}

    def values(self, written: dict[str, Any], at: Location) -> list[Any]:
        """Return each row's value for the key at `at`, and None for an empty cell."""
        if at not in self._values:
            self._values[at] = self._read(written, at)
        return self._values[at]

    def _read(self, written: dict[str, Any], at: Location) -> list[Any]:
        if len(written) > 1 or not isinstance(written[FROM_ROW], str | int):
            raise LocatedError(at, "write {from_row: COLUMN}, and no more")
        try:
            self._positions[at] = self._sheet.column(str(written[FROM_ROW]))
            column = self._column(at)
            values = read_cells(self._sheet, column, self._keys, self._context.currency)
        except InputError as error:
            raise LocatedError(at, str(error)) from None
        if at[-1] == "file":
            folder = Path(self._keys.file).parent
            return [each and str(folder / each.replace("\\", "/")) for each in values]
        # A count has to be a whole number, and for any other key it makes no difference.
        return [int(each) if type(each) is float and each.is_integer() else each for each in values]

    def place(self, row: int, at: Location) -> str:
        """Return the cells of a row that a fault at `at` may come from, or "" if none can."""
        near = [
            position
            for own, position in self._positions.items()
            if own[: len(at)] == at[: len(own)]
        ]
        if not near:
            return ""
        headers = dict.fromkeys(self._sheet.headers[position] for position in near)
        columns = f"column{'s' * (len(headers) > 1)} {listed(headers)}"
        return f"{self._sheet.origin}, line {self._sheet.lines[row]}, {columns}"

    def note_what_was_read(self) -> None:
        """A misspelt key, or a row taken for a footer, would otherwise go unseen."""
        sheet = self._sheet
        used = {*self._positions.values(), *map(sheet.column, self._keys.where)}
        notes = list(sheet.notes)
        if unused := listed(each for at, each in enumerate(sheet.headers) if at not in used):
            notes.append(f"these columns were not used: {unused}")
        for line, text in list(sheet.below.items())[:1]:
            notes.append(f"the table was taken to end before line {line} ({text[:40]!r})")
        empty = (at for at in sorted(used) if any(text in ("", "-") for text in sheet.texts(at)))
        if gaps := listed(sheet.headers[at] for at in empty):
            notes.append(f"a key or a part is left out where its cell is empty, in {gaps}")
        for note in notes:
            self._context.note(f"in {self._keys.file}, {note}")

    def _column(self, at: Location) -> Column:
        position, key = self._positions[at], str(next(e for e in at[::-1] if isinstance(e, str)))
        texts = [text for text in self._sheet.texts(position) if not is_missing(text)]
        if key in _NAMING_KEYS or (at[-2:-1] and at[-2] in ("node", "where")):
            return Column(position, key, (str,))
        if key in _TRUTH_KEYS:
            return Column(position, key, (bool,))
        if key in ("leave", "back", "earliest", "latest") and "sessions" not in at:
            return Column(position, key, ClockTime.__metadata__)  # type: ignore[attr-defined]
        if key == "days":
            return Column(position, key, (tuple, "mon", "tue", "wed", "thu", "fri", "sat", "sun"))
        wanted, unit = split_unit(key)[1], split_unit(self._sheet.headers[position])[1]
        if wanted is None and not any(map(is_number, texts)):
            return Column(position, key, (str,))
        # A column of kWh may well size a power, so only a unit of the key's own kind is converted.
        converts = unit and (unit.kind == "share" or (wanted and unit.kind == wanted.kind))
        return Column(position, key, (float,), unit if converts else None)


def _references(written: Any, at: Location) -> Iterator[tuple[Location, Any]]:
    if isinstance(written, dict) and FROM_ROW in written:
        yield at, written[FROM_ROW]
    elif isinstance(written, dict | list):
        for key, item in written.items() if isinstance(written, dict) else enumerate(written):
            yield from _references(item, (*at, key))
