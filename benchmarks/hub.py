"""The hub's two methods on the bundled scenario: both networks, 128 price levels, a gap of 0.1 %.

    python -m benchmarks.hub [SECONDS]

`kkt` gets SECONDS for each horizon (default 120). Times are CPU seconds from the compiled offers
to the bids. Where `kkt` stops at its limit, the ratio is a lower bound.
"""

import sys
import time

import cosim
from cosim.core.clock import Window
from cosim.markets.strategic import Search, kkt_bids, strategic_bids

GAP = 1e-3
HORIZONS = [(16, 1), (16, 2), (14, 4), (0, 24)]


def timed(method, first_hour, hours, seconds):
    """Return the CPU seconds, and the response or None."""
    scenario = cosim.load("energy-hub")
    window = Window(scenario.time.window(0).index[first_hour : first_hour + hours], 60, hours)
    *others, hub = participants = cosim.Simulation(scenario).participants
    for each in participants:
        each.prepare(window)
    strategy, rivals = hub.strategy(), [each.bid() for each in others]
    started = time.process_time()
    try:
        response = method(window, strategy, rivals, Search(128, GAP, seconds))
    except cosim.SolverError:
        response = None
    return time.process_time() - started, response


def told(seconds, response):
    """Write one method's result."""
    if response is None:
        return f"{seconds:7.2f} s, no bids found"
    gap = (response.bound - response.profit) / abs(response.profit)
    return f"{seconds:7.2f} s, profit {response.profit:.3f}, gap {gap:.2%}"


def main(limit_seconds):
    """Print a line for each horizon."""
    for first_hour, hours in HORIZONS:
        fast, slow = (
            timed(m, first_hour, hours, limit_seconds) for m in (strategic_bids, kkt_bids)
        )
        reached = slow[1] and slow[1].bound - slow[1].profit <= 1.01 * GAP * abs(slow[1].profit)
        ratio = f"{'' if reached else 'at least '}{slow[0] / fast[0]:.0f} times"
        print(f"{hours:2d} h | reduction {told(*fast)} | kkt {told(*slow)} | {ratio}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 120.0)
