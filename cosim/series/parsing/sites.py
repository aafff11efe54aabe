"""What the well-known data sites mean but leave unsaid. Each is known by its layout."""

import re
from dataclasses import dataclass
from itertools import takewhile

from cosim.core.errors import InputError
from cosim.series.parsing.sheet import Sheet, plain_name
from cosim.series.parsing.values import is_number
from cosim.series.parsing.zones import zone_named_in
from cosim.series.units import Unit, parse_unit, split_unit

_SMARD_HEADERS = (
    r"(original|berechnete_)aufl|_resolutions"
    r"|^(datum|date) .*\b(deutschland_luxemburg|germany_luxembourg|gesamt_netzlast|biomasse)_mwh"
)


@dataclass(frozen=True)
class Site:
    """A publisher's habits. What a file or a scenario says comes first."""

    name: str = ""
    timezone: str | None = None
    zone_is_stated: bool = False
    """Whether the file itself gives the zone, so that no key can change it."""
    date_order: str | None = None
    decimal: str | None = None
    unit: str = ""
    whole_hours: bool = False
    """Whether a time within an hour stands for that hour."""


def recognise(sheet: Sheet, where: dict[str, str]) -> Site:
    """Return the site that a table comes from, or one of which nothing is known."""
    names = [plain_name(header) for header in sheet.headers]
    joined, remarks = " ".join(names), sheet.remarks.lower()
    if (offset := _open_meteo_offset(sheet, where)) is not None:
        return Site("Open-Meteo", offset, zone_is_stated=True, decimal="point")
    if re.fullmatch(r"\d{8}:\d{4}", sheet.texts(0, 1)[0]):
        return Site("PVGIS", "UTC", decimal="point", whole_hours=True)
    if "renewables.ninja" in remarks or names[:2] == ["time", "local_time"]:
        return Site("Renewables.ninja", "UTC", decimal="point")
    if {"settlement_date", "settlement_period"} <= set(names):
        return Site("NESO", "Europe/London", date_order="day_first", unit="MW")
    if "hours" in names and ("data was last updated" in remarks or "sys" in names):
        return Site("Nord Pool", "Europe/Oslo", date_order="day_first")
    if "datum_von" in names or re.search(_SMARD_HEADERS, joined):
        return Site("SMARD", "Europe/Berlin", decimal="comma" if "datum" in joined else "point")
    if re.search(r"\bmtu|(time|period)_(cet_cest|eet_eest|wet_west)", joined):
        return Site("ENTSO-E", date_order="day_first", decimal="point")
    if re.search(r"\b(hour|time|minutes\d+)(utc|dk)\b", joined):
        return Site("Energi Data Service")
    return Site()


def zone_in_remarks(sheet: Sheet) -> str | None:
    """Return the zone of a remark such as `All times are in UTC`."""
    found = re.search(
        r"\b(?:times?|timestamps?|time ?zone|zeitzone)\b\W{1,3}(?:are )?(?:in )?([\w/+:-]+)",
        sheet.remarks,
        re.IGNORECASE,
    )
    zone = zone_named_in(found[1]) if found else None
    return zone[0] if zone else None


def column_unit(sheet: Sheet, column: int, site: Site) -> Unit | None:
    """Return a column's unit: from its header, a legend, the title, or the site's habit."""
    header = sheet.headers[column]
    unit = split_unit(header)[1]
    if unit:
        return unit
    name = re.escape(header)
    patterns = [rf"(?m)^{name}: .*\((.+?)\)\s*$", rf"\b{name} in (\S+)"]
    if site.name == "Nord Pool":
        patterns.append(r"\bin (\S+)")
    found = (re.search(pattern, sheet.remarks) for pattern in patterns)
    return parse_unit(next((match[1].rstrip(",") for match in found if match), site.unit))


def _open_meteo_offset(sheet: Sheet, where: dict[str, str]) -> str | None:
    """Its times keep one offset all year, whatever zone is named beside it."""
    names, *places = sheet.above or [[""]]
    headers = [name.lower() for name in names]
    if "utc_offset_seconds" not in headers:
        return None
    places = list(takewhile(lambda place: is_number(place[0]), places))
    rows = [dict(zip(headers, place, strict=False)) for place in places]
    wanted = where.get("location_id")
    chosen = [row for row in rows if wanted in (None, row.get("location_id"))]
    offsets = {row.get("utc_offset_seconds", "") for row in chosen}
    if len(offsets) != 1 or not re.fullmatch(r"-?[0-4]?\d{1,4}", offset := offsets.pop()):
        raise InputError(
            f"{sheet.origin} gives no single utc_offset_seconds above its table. Correct it, or "
            "choose one place with 'where: {location_id: 0}'"
        )
    hours, minutes = divmod(abs(int(offset)) // 60, 60)
    return f"UTC{'-' if offset.startswith('-') else '+'}{hours:02d}:{minutes:02d}"
