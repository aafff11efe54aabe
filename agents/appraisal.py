"""What follows from the plans of a cohort's members, worked out for all of them at once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.protocols import Prices

if TYPE_CHECKING:
    from cosim.agents.cohort import Cohort


class Appraisal(NamedTuple):
    """One copy's figures under `plan`. They are those that the participant would get alone."""

    plan: Floats
    demand_kw: Floats
    objective: float
    schedule: Floats
    """Over the committed steps, as are `cost` and `penalty`."""
    cost: float
    penalty: float
    violation: float
    regret: float
    prices: Prices | None
    """The prices at which `regret` holds."""


def appraise(
    cohort: "Cohort", plans: Floats, regrets: Floats | None, prices: Prices | None
) -> Iterator[Appraisal]:
    """Yield each member's appraisal."""
    template, window, values = cohort.template, cohort.window, cohort.values()
    columns, members, steps = np.ascontiguousarray(plans.T), len(plans), window.committed_steps
    demand_kw, schedules = (
        np.ascontiguousarray(forms.at(values, columns).T).reshape(members, -1, window.steps)
        for forms in (template.demand, template.outputs)
    )
    cost, penalty = template.cost.at(values, columns), template.penalty.at(values, columns)
    figures = zip(
        plans,
        demand_kw,
        (cost + penalty).sum(axis=0).tolist(),
        schedules[:, :, :steps],
        cost[:steps].sum(axis=0).tolist(),
        penalty[:steps].sum(axis=0).tolist(),
        template.problem.violations(values, columns).tolist(),
        [0.0] * members if regrets is None else regrets.tolist(),
        [prices] * members,
        strict=True,
    )
    return map(Appraisal._make, figures)
