"""Turn a mix into a schedule that on/off participants can follow."""

from cosim.core.errors import InfeasibleError
from cosim.markets.lagrangian.master import Allocation
from cosim.markets.lagrangian.search import Search


def whole_allocation(search: Search, allocation: Allocation) -> Allocation:
    """Give each indivisible responder one of its answers, the most decided half at a time.

    The others are mixed again after each half, so that they make up for the rounding.
    """
    choices = list(search.heard)
    undecided = [at for at, responder in enumerate(search.responders) if not responder.divisible]
    while undecided:
        mixes = allocation.mixes
        undecided.sort(key=lambda at: -max(mixes[at].values()))
        half = (len(undecided) + 1) // 2
        for at in undecided[:half]:
            number = max(mixes[at], key=mixes[at].__getitem__)
            choices[at] = [answer for answer in choices[at] if answer.number == number]
        undecided = undecided[half:]
        allocation = search.master.allocate(choices)
    if not allocation.balances:
        raise InfeasibleError(
            f"{search.book.imbalance_error(allocation.unserved_kw)} It balances only if on/off "
            "devices may run in part; mechanism: central searches their schedules in full."
        )
    return allocation
