"""Time what the page does on the classroom scenarios: opening a choice, and each round after it.

Run it from the project's root: python -m benchmarks.explore
"""

import time
from collections.abc import Iterator

from cosim.app import figures
from cosim.app.choices import WATCH, Setup
from cosim.app.lesson import Lesson
from cosim.app.network import network
from cosim.app.server import offered
from cosim.app.view import Picks, View

MOST_ROUNDS = 20


def draw(lesson: Lesson) -> None:
    """Make the charts that the page would show."""
    if view := View.of(lesson, Picks()):
        third = figures.bounds if view.frame.standing else figures.gains
        for chart in (figures.prices, figures.demand, third, figures.agents, figures.plan):
            chart(view)
        if view.networks:
            network(view)


def seconds(setup: Setup) -> Iterator[float]:
    """Yield the processor time to open a lesson, and then that of each further round or move."""
    start = time.process_time()
    lesson = Lesson(setup)
    for _ in range(MOST_ROUNDS if setup.mode == WATCH else 3):
        draw(lesson)
        yield time.process_time() - start
        if not lesson.running:
            return
        start = time.process_time()
        lesson.step()


def main() -> None:
    """Print the slowest of each, over all mechanisms and modes."""
    print(f"{'scenario':<18}{'slowest opening, s':>20}{'slowest round, s':>20}")
    for name, scenario in offered().items():
        setups = [Setup(scenario, mechanism=each) for each in Setup(scenario).mechanisms()]
        setups += [Setup(scenario, mode) for mode in Setup(scenario).modes()[1:]]
        times = [list(seconds(setup)) for setup in setups]
        opening, later = max(each[0] for each in times), [t for each in times for t in each[1:]]
        print(f"{name:<18}{opening:>20.2f}{max(later):>20.2f}")


if __name__ == "__main__":
    main()
