"""The networks that come with the package, as scenario keys.

The tables of `ieee33` are pandapower's `case33bw` (BSD 3-Clause), with buses counted from 1. The
feeder is from Baran and Wu, IEEE Trans. Power Delivery 4(2), 1989. `heat32` is synthetic.
"""

from itertools import cycle
from pathlib import Path
from typing import Any

from cosim.networks.feeder import FeederNode, Line
from cosim.series.tables import read_rows

_LOAD_KW_PER_KG_PER_S = 160.0  # A load at its peak cools its water by about 38 K.


def ieee33() -> dict[str, Any]:
    """Return the 33-bus feeder: 12.66 kV, with nominal loads of 3,715 kW and 2,300 kvar."""
    folder = Path(__file__).parent
    return {
        "base_kv": 12.66,
        "lines": read_rows(folder / "ieee33_lines.csv", Line),
        "nodes": read_rows(folder / "ieee33_nodes.csv", FeederNode),
    }


def heat32() -> dict[str, Any]:
    """Return a ring main (nodes 2 to 11) with sources 1, 31 and 32, and 2,000 kW at 12 to 30."""
    loads_kw = dict(zip(range(12, 31), cycle([80, 120, 60, 160, 104, 112]), strict=False))
    loads_kw[30] += 2000 - sum(loads_kw.values())
    sources = {1: (2, 5.0), 31: (6, 5.0), 32: (9, 2.5)}
    nodes: list[dict[str, Any]] = [{"node": node} for node in range(2, 12)]
    pipes = [_pipe(node, node + 1, 140 + 20 * (node % 4), 0.30) for node in range(2, 11)]
    pipes.append(_pipe(2, 11, 220, 0.30) | {"mass_flow_kg_per_s": 0.4})
    for node, (joint, flow) in sources.items():
        nodes.append({"node": node, "kind": "source", "mass_flow_kg_per_s": flow})
        pipes.append(_pipe(node, joint, 150, 0.32))
    for node, load_kw in loads_kw.items():
        flow = load_kw / _LOAD_KW_PER_KG_PER_S
        nodes.append(
            {"node": node, "kind": "load", "mass_flow_kg_per_s": flow, "peak_load_kw": load_kw}
        )
        pipes.append(_pipe(2 + (node - 12) // 2, node, 70 + 25 * (node % 5), 0.19))
    return {"pipes": pipes, "nodes": sorted(nodes, key=lambda each: each["node"])}


def _pipe(start: int, end: int, length_m: float, loss: float) -> dict[str, Any]:
    return {"from_node": start, "to_node": end, "length_m": length_m, "heat_loss_w_per_m_k": loss}
