"""Read a user's table: the one way in for networks, trips and calendars."""

from pathlib import Path
from typing import Any, TypeVar, get_args

import pandas as pd
from pydantic import GetCoreSchemaHandler, ValidationError, ValidationInfo
from pydantic_core import core_schema

from cosim.core.errors import InputError
from cosim.core.spec import Spec, plain_message
from cosim.series.series import SeriesContext
from cosim.series.table_file import TableFile

Row = TypeVar("Row", bound=Spec)


class FromFile:
    """Lets a field `Annotated[tuple[Row, ...], FromFile()]` be a list or `{file: rows.csv}`."""

    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> Any:
        def read(written: Any, info: ValidationInfo) -> Any:
            if not (isinstance(written, dict) and "file" in written):
                return written
            return read_rows(TableFile.model_validate(written), get_args(kind)[0], info.context)

        return core_schema.with_info_before_validator_function(
            read, handler(kind), json_schema_input_schema=handler.generate_schema(kind | TableFile)
        )


def read_rows(
    source: TableFile | Path, model: type[Row], context: SeriesContext | None = None
) -> tuple[Row, ...]:
    """Return a `model` for each row. Headers name its fields, and an empty cell is left out."""
    context = context or SeriesContext()
    path = source if isinstance(source, Path) else context.folder / source.file
    rows = []
    for line, cells in read_table(path).astype(object).iterrows():
        keys = {str(key): cell for key, cell in cells.items() if not pd.isna(cell)}
        try:
            rows.append(model.model_validate(keys, context=context, extra="ignore"))
        except ValidationError as error:
            fault = error.errors()[0]
            place = ", ".join([f"{path}, line {line}", *map(str, fault["loc"])])
            raise InputError(f"{place}: {plain_message(fault)}") from None
    return tuple(rows)


def read_table(path: Path) -> pd.DataFrame:
    """Return a file's rows under lower-case headers, indexed by their line in the file."""
    try:
        table = pd.read_csv(path, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}. Check the path and the format") from None
    table.index += 2
    return table.rename(columns=lambda header: header.strip().lower())
