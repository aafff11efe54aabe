"""What a mechanism is: its keys under `market`, and the operator agent that runs it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar, cast

import mesa
from pydantic import Field

from cosim.core.clock import Clock, Knowledge, Window
from cosim.core.ledger import MARKET, Ledger
from cosim.core.registry import Kind, Registered, registered
from cosim.core.spec import NonNegative, Positive
from cosim.markets.common.clearing import UNSUPPORTED, Clearing, Round
from cosim.markets.common.groups import ask_all
from cosim.markets.common.payments import make_whole, pay_as_bid, vickrey_clarke_groves
from cosim.messages.firms import OwnedTrader
from cosim.messages.prices import Answer, Responder, Signal, Trader, money_per_kw
from cosim.messages.tariffs import PlannedBy
from cosim.messages.verdict import Wording


class Mechanism(Registered):
    """The keys under `market`. Subclass it, and name the operator in `operator`."""

    kind: ClassVar[Kind] = "mechanism"
    seeks_optimum: ClassVar[bool] = True
    """Whether a run fails when it misses `gap`. Baselines only report theirs."""
    unsupported: ClassVar[tuple[str, ...]] = ()
    """The keys below that it cannot follow, and that must keep their defaults."""
    allows_market_power: ClassVar[bool] = False
    """Whether any agent with `strategic: true` may use it."""

    mechanism: str = "lagrangian"
    """How the market clears."""
    gap: Annotated[Positive, Field(le=1)] = 1e-4
    """The relative gap to reach."""
    lost_load_per_mwh: Positive | None = None
    """What unserved demand costs, and so the price in a shortage. Without it, that is an error."""
    settlement: Literal["uniform", "pay_as_bid", "vcg"] = "uniform"
    """Whether bidders get their bus's price, what they bid, or what they save the others."""
    pricing: Literal["restricted", "convex_hull"] | None = None
    """The prices with on/off decisions. By default, `convex_hull` in price rounds only."""
    carbon_price_per_tonne: NonNegative = 0
    """What emitters pay for CO₂. It is a transfer, and no part of `system_cost`."""
    carbon_cap_kg: NonNegative | None = None
    """The most CO₂ in the committed steps of each window. Permits for it are auctioned."""
    plan_by_tariffs: bool = True
    """If false, agents with meters plan by the market's prices, and still pay their tariffs."""
    imbalance_premium_per_mwh: NonNegative = 0
    """What an outside model's extra demand pays above the price, and a surplus gets below it."""

    @classmethod
    def suggested_keys(cls) -> list[str]:
        """`market` may hold any mechanism's keys, so that one scenario runs under all."""
        return [key for each in registered("mechanism").values() for key in each.model_fields]

    @property
    def bidders_know(self) -> Knowledge | None:
        """What agents know when they set their own prices, or None if all take prices."""
        return None

    @property
    def planned_by(self) -> PlannedBy:
        """What agents with meters plan by."""
        return "tariffs" if self.plan_by_tariffs else "system_cost"

    def description(self) -> str:
        """Say what it is, for reports. By default, that is the first line of its docstring."""
        return (type(self).__doc__ or "").strip().partition("\n")[0].replace("`", "")

    @property
    def clears_curves_by_merit_order(self) -> bool:
        """Whether plain curves get their least-cost awards at marginal prices, and nothing more."""
        return False

    def wording(self) -> Wording:
        """Return the sentences of its verdict."""
        if self.seeks_optimum:
            unsupported = (
                "In $value of the windows no prices support the schedule: whatever they are, some "
                "agent would rather leave it."
            )
            return Wording(caveats={UNSUPPORTED: unsupported})
        return Wording("A baseline, which does not seek the least cost: its gap is up to $gap")

    def rule_faults(self) -> Iterator[tuple[str, str]]:
        """Yield each key under `market` that it cannot follow, and why."""
        for key in self.unsupported:
            if getattr(self, key) != type(self).model_fields[key].default:
                remedy = "Remove the key, or choose mechanism: lagrangian or central"
                yield key, f"cannot be used with mechanism: {self.mechanism}. {remedy}"

    def rule_notes(self) -> Iterator[str]:
        """Yield what its payments and prices leave out, for the run's notes."""
        if self.settlement == "pay_as_bid":
            yield (
                "under pay_as_bid, fixed loads and price-responsive agents name no price, and "
                "trade at the uniform one; market_surplus is what the market keeps"
            )
        elif self.settlement == "vcg" and self.seeks_optimum:
            yield (
                "under vcg, agents without a choice, such as fixed loads, trade at the uniform "
                "price; a negative market_surplus is the market's deficit"
            )
        elif self.settlement == "vcg":
            yield "VCG payments need the least-cost schedule, so this baseline pays uniform prices"
        if self.pricing == "convex_hull" and not self.seeks_optimum:
            yield "a baseline has restricted prices, whatever market.pricing says"

    def node_faults(self, nodes: Sequence[str]) -> Iterator[tuple[str, str]]:
        """Yield each key under `market` that does not fit the nodes for electricity, and why."""
        yield from ()

    def clock_faults(self, clock: Clock) -> Iterator[tuple[str, str]]:
        """Yield each key under `time` that it cannot follow, and why."""
        yield from ()

    def operator(self, model: mesa.Model) -> "Operator[Any]":
        """Return the agent that clears the market."""
        raise NotImplementedError(f"{type(self).__name__} needs an operator method")

    def rivals(self) -> dict[str, dict[str, Any]]:
        """Return what a comparison runs: names, each with its changes to `market`.

        The first is the baseline against which gains and losses are told.
        """
        names = ["inflexible", "posted_price", "lagrangian", self.mechanism, "central"]
        return {name: {"mechanism": name} for name in names}


Settings = TypeVar("Settings", bound=Mechanism)


class Operator(mesa.Agent, Generic[Settings]):  # type: ignore[misc]
    """The agent that clears each window and books the payments."""

    kept: dict[str, Any] | None = None
    """While one window is cleared again and again: what a clearing leaves for the next."""

    def __init__(self, model: mesa.Model, settings: Settings) -> None:
        super().__init__(model)
        self.settings = settings
        self.state: dict[str, Any] = {}
        """Plain data: all that it carries from one day to the next."""
        self.on_round: Callable[[Round], None] = lambda _: None
        """Called after each round, to show progress."""

    def clear(self, window: Window, traders: Sequence[Trader]) -> Clearing:
        """Find prices and leave every trader with a committed plan."""
        raise NotImplementedError(f"{type(self).__name__} needs a clear method")

    def ask(self, questions: Sequence[tuple[Responder, Sequence[Signal]]]) -> list[list[Answer]]:
        """Send each responder its signals and collect the answers: one round of messages."""
        return ask_all(questions)

    def settle(
        self, window: Window, traders: Sequence[Trader], clearing: Clearing, ledger: Ledger
    ) -> None:
        """Let every trader pay for its committed steps at the price of its bus.

        The payment rule then books what it changes.
        """
        prices = next(iter(clearing.prices.values()))
        rates = cache(lambda buses: money_per_kw(prices, buses, window.step_hours))
        for trader in traders:
            drawn_kw = trader.committed().demand_kw
            payments = (rates(trader.buses) * drawn_kw)[:, : window.committed_steps]
            by_carrier: dict[str, float] = {}
            for bus, amount in zip(trader.buses, payments.sum(axis=1), strict=True):
                by_carrier[bus.carrier] = by_carrier.get(bus.carrier, 0.0) + amount
            carriers = [bus.carrier for bus in trader.buses]
            for carrier, amount in by_carrier.items():
                # Whoever trades one carrier at several buses is a network.
                reason = f"{carrier} congestion rent" if carriers.count(carrier) > 1 else carrier
                ledger.pay(trader.name, MARKET, amount, reason)
        owned, rule = cast(Sequence[OwnedTrader], traders), self.settings.settlement
        if rule == "pay_as_bid":
            pay_as_bid(window, owned, prices, ledger)
        elif rule == "vcg" and self.settings.seeks_optimum:
            vickrey_clarke_groves(window, owned, prices, ledger, self.settings.gap)
        else:
            make_whole(window, owned, prices, ledger)
