"""A day's tables, of which the longest are made or read one piece at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import pandas as pd
from pandas.api.types import union_categoricals


class InPieces(Mapping[str, pd.DataFrame]):
    """Tables that need not be held whole."""

    columns: dict[str, list[str]]
    """Those of each table, by its name."""

    @abstractmethod
    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield a table's rows, some at a time."""

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def pieces(tables: Mapping[str, pd.DataFrame], name: str) -> Iterator[pd.DataFrame]:
    """Yield a table in as small pieces as it has."""
    return tables.pieces(name) if isinstance(tables, InPieces) else iter([tables[name]])


def columns_of(tables: Mapping[str, pd.DataFrame], name: str) -> list[str]:
    """Return a table's columns, without putting it together."""
    return tables.columns[name] if isinstance(tables, InPieces) else list(tables[name].columns)


def put_together(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join pieces. Pandas alone would turn categories that differ into a text for each row."""
    first, *others = parts = list(parts)
    if not others:
        return first
    return pd.DataFrame(
        {
            name: union_categoricals([part[name] for part in parts], sort_categories=True)
            if isinstance(kind, pd.CategoricalDtype)
            else pd.concat([part[name] for part in parts], ignore_index=True)
            for name, kind in first.dtypes.items()
        },
        copy=False,
    )


class PiecedTables(InPieces):
    """Tables in memory, with functions that make further rows of some."""

    def __init__(
        self,
        first: Mapping[str, pd.DataFrame],
        further: Mapping[str, Sequence[Callable[[], pd.DataFrame]]],
    ) -> None:
        self._first, self._further = first, further
        self.columns = {name: list(table.columns) for name, table in first.items()}

    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield a table's rows, some at a time."""
        further = self._further.get(name, ())
        if len(self._first[name]) or not further:
            yield self._first[name]
        yield from (make() for make in further)

    def __getitem__(self, name: str) -> pd.DataFrame:
        return put_together(self.pieces(name))
