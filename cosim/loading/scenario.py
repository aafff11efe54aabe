"""A checked scenario: its clock, its mechanism and its agents."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field, TypeAdapter, field_validator

from cosim.agents.agent_type import AgentType
from cosim.agents.networks.feeder import idle_power_factors
from cosim.agents.networks.network import unjoined_nodes
from cosim.agents.networks.power_network import electricity_nodes
from cosim.core.clock import Clock
from cosim.core.errors import InputError, suggest
from cosim.core.progress import Progress, silent
from cosim.core.registry import load_built_in, registered
from cosim.core.spec import Spec
from cosim.loading.communities import placed_in_communities, with_inner_entries
from cosim.loading.document import Document, Location
from cosim.loading.entries import EntryReader, Member
from cosim.loading.faults import Faults, LocatedError
from cosim.loading.large_population import LargePopulation, large_populations
from cosim.loading.meters import meter_faults
from cosim.loading.open_loop import open_loop_faults
from cosim.loading.overview import overview
from cosim.loading.plugins import reporting_own_code
from cosim.loading.population import Seed, group_name
from cosim.loading.sizes import refuse_huge_numbers, refuse_too_many
from cosim.markets.common.operator import Mechanism
from cosim.reporting.page import Displayed, Page
from cosim.reporting.wording import setting
from cosim.series.conversion import with_written_units
from cosim.series.forms import SeriesContext
from cosim.series.series import Series

SCENARIO_FORMAT = 1
_AGENTS_BETWEEN_REPORTS = 2000


class Outline(Spec):
    """The top-level keys of a scenario file."""

    format: Literal[1] = 1
    """The version of the scenario format."""
    name: str = "scenario"
    """The title of the run."""
    description: str = ""
    """One line on what it shows."""
    currency: str = "EUR"
    """The label for money. Nothing is converted."""
    seed: Seed = 0
    """Fixes every random draw."""
    time: Any
    """The period, such as {start: 2024-01-15, days: 3}."""
    market: dict[str, Any] = Field(default_factory=dict)
    """The mechanism and its keys."""
    series: dict[str, Any] = Field(default_factory=dict)
    """Series by name, for agents to share with {use: name}."""
    agents: list[Any] = Field(min_length=1)
    """The agents, each with a name and a type."""
    variants: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """What `cosim compare` runs: names, each with values to set by dotted keys."""

    @field_validator("format", mode="before")
    @classmethod
    def _not_from_the_future(cls, number: Any) -> Any:
        if isinstance(number, int) and number > SCENARIO_FORMAT:
            raise ValueError(
                f"is newer than the {SCENARIO_FORMAT} known here. Upgrade energy-cosim"
            )
        return number


@dataclass(frozen=True, eq=False)
class Scenario(Displayed):
    """Everything that a run needs, checked and with populations drawn. Running never changes it."""

    name: str
    description: str
    currency: str
    seed: int
    time: Clock
    market: Mechanism
    members: tuple[Member, ...] = field(repr=False)
    document: Document = field(repr=False)
    notes: tuple[str, ...] = ()
    """What was assumed, filled or converted in reading it and its files."""
    series: Mapping[str, Series] = field(default_factory=dict, repr=False)
    """Its named series."""
    large_populations: Mapping[str, LargePopulation] = field(default_factory=dict, repr=False)
    """The populations that a run cuts into shards, by their entries' names."""
    unsharded: Mapping[str, str] = field(default_factory=dict, repr=False)
    """For each other population of that size, what stands in the way."""

    @property
    def agent_types(self) -> dict[str, int]:
        """How many agents of each type take part, identical copies included."""
        counts: Counter[str] = Counter()
        for member in self.members:
            counts[member.spec.type] += member.spec.count
        return dict(counts)

    @property
    def has_tariffs(self) -> bool:
        """Whether any agent pays anything else than the market's prices."""
        return any(spec.entry.meter and spec.entry.meter.has_tariff for _, spec in self.members)

    @property
    def is_planned_by_tariffs(self) -> bool:
        """Whether its mechanism lets those tariffs steer the agents."""
        return self.market.planned_by == "tariffs" and self.has_tariffs

    @property
    def variants(self) -> dict[str, dict[str, Any]]:
        """The variants that it names, each with its changes by dotted keys."""
        written = self.document.data.get("variants", {})
        return {name: changes or {} for name, changes in written.items()}

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return the scenario with values set by dotted keys, such as `{"time.days": 7}`."""
        return read_scenario(self.document.changed(changes))

    def variant(self, name: str, changes: Mapping[str, Any]) -> "Scenario":
        """As `changed`, with the name in any message on one of its own variants."""
        try:
            return self.changed(changes)
        except InputError as error:
            if name not in self.variants:
                raise
            place = self.document.place(("variants", name))
            raise InputError(f"{place}: the variant '{name}' cannot be run.\n{error}") from None

    def _page(self) -> Page:
        groups: dict[str, list[AgentType]] = {}
        for group, spec in self.members:
            groups.setdefault(group, []).append(spec)
        labels = dict(self.time) | {"agent_types": self.agent_types}
        lines = [self.description, f"{setting(labels)}. Mechanism: {self.market.mechanism}."]
        return overview(self.name, lines, self.notes, groups, self.market, self.time, self.currency)


def read_scenario(
    document: Document, progress: Progress = silent, *, sampled: bool = False
) -> Scenario:
    """Check a document, or raise one `InputError` that lists all its faults.

    With `sampled`, large populations are left for a run to draw and check shard by shard.
    """
    load_built_in()
    with reporting_own_code():
        return _read_scenario(document, progress, sampled)


def read_entry_alone(document: Document, at: Location) -> EntryReader:
    """Return the reader of one entry of a document that has been checked before."""
    load_built_in()
    data, faults = with_written_units(document.data), Faults(document)
    context = _context(document, data, faults)
    return EntryReader(data["agents"][at[1]], at, context, faults)


def _context(document: Document, data: dict[str, Any], faults: Faults) -> SeriesContext:
    """Read all that an entry may refer to: the seed, the period and the named series."""
    context = SeriesContext(document.folder, currency=str(data.get("currency", "EUR")))
    with faults.at(()):
        context.seed = Outline.model_validate(data).seed
    if "time" in data:
        with faults.at(("time",)):
            context.horizon = Clock.model_validate(data["time"]).horizon()
    for name, written in _part(data, "series", dict).items():
        context.named[name] = Series.constant(0)  # So that its users are not blamed for its fault.
        with faults.at(("series", name)):
            context.named[name] = TypeAdapter(Series).validate_python(written, context=context)
    return context


def _read_scenario(document: Document, progress: Progress, sampled: bool) -> Scenario:
    data, faults = with_written_units(document.data), Faults(document)
    refuse_huge_numbers(data, faults)
    context = _context(document, data, faults)
    with faults.at(("market",)):
        market = _read_market(_part(data, "market", dict), context)
    entries = _part(data, "agents", list)
    total, readers = refuse_too_many(entries, faults), list(_readers(entries, context, faults))
    large, unsharded = large_populations(data, readers)
    members: list[Member] = []
    for member in _read_agents(readers, large if sampled else {}, faults):
        members.append(member)
        if len(members) % _AGENTS_BETWEEN_REPORTS == 0:
            progress("reading the agents", len(members), total)
    faults.raise_if_any()
    outline, clock = Outline.model_validate(data), Clock.model_validate(data["time"])
    if not members:
        faults.add(("agents",), "all have a size of 0, so nobody takes part. Give one a size")
    left_out = [note for reader in readers for note in reader.notes]
    left_out += [f"{group}: {note}" for group, spec in members for note in spec.notes()]
    places = {group_name(entry): at for at, entry in with_inner_entries(entries)}
    placed = placed_in_communities(members, places, clock.span(0, 1), faults)
    members = [Member(group, spec) for (group, _), spec in zip(members, placed, strict=True)]
    faults.raise_if_any()
    left_out += _check_together(members, places, clock, market, faults)
    labels = (outline.name, outline.description, outline.currency, outline.seed)
    notes = (*document.notes, *context.notes, *dict.fromkeys(left_out))
    named = {name: each for name, each in context.named.items() if isinstance(each, Series)}
    return Scenario(
        *labels, clock, market, tuple(members), document, notes, named, large, unsharded
    )


def _readers(entries: list[Any], context: SeriesContext, faults: Faults) -> Iterator[EntryReader]:
    for at, entry in with_inner_entries(entries):
        if isinstance(entry, dict):
            yield EntryReader(entry, at, context, faults)
        else:
            faults.add(at, "must be keys with values, such as {name: town, type: load, ...}")


def _check_together(
    members: list[Member],
    places: dict[str, Location],
    clock: Clock,
    market: Mechanism,
    faults: Faults,
) -> list[str]:
    """Return notes on the whole scenario. A faulty entry would cause false alarms here."""
    for part, found in (("time", market.clock_faults(clock)), ("market", market.rule_faults())):
        for key, message in found:
            faults.add((part, key), message)
    specs = [member.spec for member in members]
    groups = {member.spec.name: member.group for member in members}
    for kind in dict.fromkeys(type(spec) for spec in specs):
        for name, key, message in kind.faults_among(specs):
            faults.add((*places[groups[name]], key), message, name)
    for group, key, message in (*open_loop_faults(members), *meter_faults(members, clock)):
        faults.add((*places[group], key), message, group)
    if knowledge := market.bidders_know:
        for group, spec in members:
            for key, message in spec.bidding_faults(clock, knowledge):
                faults.add((*places[group], key), message, spec.name)
    notes = [*market.rule_notes(), *_price_taker_notes(members, market)]
    return [*notes, *_check_nodes(members, places, clock, market, faults)]


def _price_taker_notes(members: list[Member], market: Mechanism) -> Iterator[str]:
    """A kind of agent that is strategic by default has a mechanism of its own for that."""
    groups = dict.fromkeys(
        group
        for group, spec in members
        if spec.entry.strategic and not type(spec).model_fields["strategic"].default
    )
    if groups and not market.allows_market_power:
        yield f"strategic: true needs mechanism: cournot, so {', '.join(groups)} took prices"


def _check_nodes(
    members: list[Member],
    places: dict[str, Location],
    clock: Clock,
    market: Mechanism,
    faults: Faults,
) -> list[str]:
    """Return a note on each carrier whose nodes no network joins."""
    groups = {member.spec.name: member.group for member in members}
    specs, notes = [member.spec for member in members], []
    for key, message in market.node_faults(electricity_nodes(specs)):
        faults.add(("market", key), message)
    for apart, stranded in unjoined_nodes(specs, clock.span(0, 1)):
        notes.append(f"{apart}, so each balances alone")
        if stranded and market.lost_load_per_mwh is None:
            remedy = "Add a feeder or a heat_network with these nodes, or remove the key 'node'"
            message = f"has no supply, because {apart}. {remedy}"
            faults.add((*places[groups[stranded]], "node"), message, stranded)
    faults.raise_if_any()
    return [*notes, *idle_power_factors(specs)]


def _part(data: dict[str, Any], key: str, kind: type) -> Any:
    """Return a top-level value, or an empty one where the outline has already refused it."""
    return data[key] if isinstance(data.get(key), kind) else kind()


def _read_market(written: dict[str, Any], context: SeriesContext) -> Mechanism:
    name, known = written.get("mechanism", "lagrangian"), registered("mechanism")
    if not isinstance(name, str) or name not in known:
        raise LocatedError(("mechanism",), f"unknown mechanism '{name}'. {suggest(name, known)}")
    foreign = set(Mechanism.suggested_keys()) - set(known[name].model_fields)
    own = {key: value for key, value in written.items() if key not in foreign}
    market: Mechanism = known[name].model_validate(own, context=context)
    return market


def _read_agents(
    readers: Iterable[EntryReader], large: Mapping[str, LargePopulation], faults: Faults
) -> Iterator[Member]:
    """Of the `large` populations, only the samples are yielded."""
    names: set[str] = set()
    for reader in readers:
        group, own = reader.group, []
        if group in large:
            own = reader.names()
            yield from large[group].samples
        for _, spec in () if group in large else reader.agents():
            own.append(spec.name)
            yield Member(group, spec)
        taken = {group} & names
        for name in own:
            taken |= {name} & names
            names.add(name)
        names.add(group)
        if taken:
            message = f"'{min(taken)}' is taken. Give each agent its own"
            faults.add((*reader.at, "name"), message, group)
