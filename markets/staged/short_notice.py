"""The cost of leaving a plan in real time."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.core.arrays import Floats
from cosim.core.program import Program, side_by_side
from cosim.core.protocols import ELECTRICITY, Offer


def at_short_notice(offer: Offer, plan: Floats, cost_per_kw: float) -> Offer:
    """Add a cost on each kW by which the net demand for electricity leaves that of `plan`.

    The variables for the rise and the fall follow the offer's own. A network has no net demand.
    """
    steps = offer.demand_offset_kw.size // len(offer.buses)
    electric = [[float(bus.carrier == ELECTRICITY) for bus in offer.buses]]
    net = sparse.csr_array(sparse.kron(electric, sparse.eye_array(steps)) @ offer.demand_matrix)
    net.data[np.abs(net.data) < 1e-12] = 0.0
    net.eliminate_zeros()
    if not net.nnz:
        return offer
    moves = Program.box(
        np.full(2 * steps, cost_per_kw), np.zeros(2 * steps), np.full(2 * steps, np.inf)
    )
    identity, planned_kw = sparse.eye_array(steps), net @ plan
    links = sparse.hstack([net, -identity, identity], format="csr")
    nothing = sparse.csr_array((offer.demand_offset_kw.size, 2 * steps))
    return replace(
        offer,
        program=side_by_side([offer.program, moves]).with_rows(links, planned_kw, planned_kw),
        demand_matrix=sparse.hstack([offer.demand_matrix, nothing], format="csr"),
    )
