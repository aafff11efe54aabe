"""Find the populations that a run can cut into shards, each of which draws its own members."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from cosim.core.arrays import Integers
from cosim.core.registry import Kind, is_built_in, registered
from cosim.loading.document import Location
from cosim.loading.entries import EntryReader, Member

MOST_MEMBERS_UNSHARDED = 20_000
_NEED_EVERY_AGENT = ("aggregator", "community")
_RETAIL_PRICES = ("import_per_", "export_per_")


@dataclass(frozen=True, eq=False)
class LargePopulation:
    """What is known of a population without drawing it."""

    at: Location
    rows: Integers
    """Its members' numbers, with those of one kind together."""
    samples: tuple[Member, ...]
    """A member of each kind, with as many copies as the kind has. Networks and checks see these."""
    reader: EntryReader | None

    def __getstate__(self) -> dict[str, Any]:
        """The reader holds whole data files, which another process reads for itself."""
        return vars(self) | {"reader": None}


def large_populations(
    data: Mapping[str, Any], readers: Sequence[EntryReader]
) -> tuple[dict[str, LargePopulation], dict[str, str]]:
    """Return those that can be cut, and for the others what stands in the way."""
    large, obstacles = {}, {}
    for reader in (each for each in readers if each.size > MOST_MEMBERS_UNSHARDED):
        if obstacle := next(_obstacles(data, data["agents"][reader.at[1]]), None):
            obstacles[reader.group] = obstacle
        else:
            large[reader.group] = _sampled(reader)
    return large, obstacles


def _sampled(reader: EntryReader) -> LargePopulation:
    kinds = reader.kinds()
    sizes = np.bincount(kinds)
    samples = (
        spec.model_copy(update={"count": spec.count * int(sizes[kinds[row]])})
        for row, spec in reader.agents(np.unique(kinds, return_index=True)[1])
    )
    rows = np.argsort(kinds, kind="stable")
    return LargePopulation(
        reader.at, rows, tuple(Member(reader.group, each) for each in samples), reader
    )


def _obstacles(data: Mapping[str, Any], entry: dict[str, Any]) -> Iterator[str]:
    """Yield whatever needs to see the entry's members one by one, as far as its keys say."""
    market = data["market"] if isinstance(data.get("market"), dict) else {}
    usual = {"mechanism": "lagrangian", "settlement": "uniform", "carbon_cap_kg": None}
    yield from (f"market.{key}" for key, value in usual.items() if market.get(key, value) != value)
    kind, device = entry.get("type"), registered("device").get(str(entry.get("type")))
    if kind != "household" and (device is None or device.bids):
        yield f"its type, {kind}"
    written = set(_texts([data["agents"], market]))
    yield from (f"the key {key}" for key in ("strategy", "power_factor") if (key,) in written)
    yield from (f"the {name}" for name in _NEED_EVERY_AGENT if ("type", name) in written)
    for own_kind in get_args(Kind):
        own = (name for name, each in registered(own_kind).items() if not is_built_in(each))
        yield from (f"the plugin's type {name}" for name in own if ("type", name) in written)
    keys = sorted(each[0] for each in _texts(entry))
    yield from (
        f"the key {key}" for key in keys if key.startswith((*_RETAIL_PRICES, "delivered_by"))
    )
    if "meter" in keys and market.get("plan_by_tariffs", True) is not True:
        yield "market.plan_by_tariffs"


def _texts(written: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Yield each key alone, and with each text that stands anywhere below it."""
    if isinstance(written, str):
        yield from ((key, written) for key in keys)
    elif isinstance(written, list):
        for item in written:
            yield from _texts(item, keys)
    elif isinstance(written, dict):
        for key, item in written.items():
            yield (str(key),)
            yield from _texts(item, (*keys[-1:], str(key)))
