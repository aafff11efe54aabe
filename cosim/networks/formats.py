"""Turn a networkx graph, a pandapower net or a file of either into a network's scenario keys."""

import json
import math
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import pandas as pd

from cosim.core.errors import InputError
from cosim.core.limits import TABLE_BYTES
from cosim.core.spec import Spec
from cosim.core.text import decode, read_bytes
from cosim.networks.feeder import FeederNode, Line
from cosim.networks.heat import HeatNode, Pipe

Keys = dict[str, Any]
_KW_PER_MW = 1000.0
# pandapower's test cases mark a line without a rating by a current of 99,999 kA.
_UNRATED_KA = 1000.0


def network_keys(network: Any) -> Keys:
    """Return a networkx graph or a pandapower net as keys for a `feeder` or `heat_network` entry.

    A graph's attributes are named like the columns of the tables. One whose edges have a
    `heat_loss_w_per_m_k` is a heat network.
    """
    if isinstance(network, nx.Graph):
        return _graph_keys(network)
    if isinstance(network, Mapping) and "bus" in network:
        return _pandapower_keys(network)
    raise InputError(f"a {type(network).__name__} is no networkx graph and no pandapower net.")


def read_network(path: Path) -> Keys:
    """Return the keys of a GraphML file, or of one that `pandapower.to_json` wrote."""
    suffix = path.suffix.lower()
    if suffix not in (".graphml", ".json"):
        raise InputError(
            f"{path} must be a .graphml file or a pandapower .json file. Tables go under the "
            "keys nodes and lines or pipes"
        )
    data = read_bytes(path, TABLE_BYTES)
    try:
        return network_keys(
            nx.read_graphml(BytesIO(data))
            if suffix == ".graphml"
            else _stored_net(decode(data, str(path))[0])
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (
        ParseError,
        nx.NetworkXError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        kind = "GraphML" if suffix == ".graphml" else "a pandapower net"
        raise InputError(f"{path} is not {kind} ({error!r}). Export it again") from None


def _stored_net(text: str) -> dict[str, pd.DataFrame]:
    """Read the tables alone. pandapower's own reader imports whatever module the file names."""
    stored = json.loads(text)["_object"]
    return {
        name: pd.DataFrame(**json.loads(stored[name]["_object"]))
        for name in ("bus", "line", "trafo", "trafo3w", "impedance", "switch", "load", "ext_grid")
    }


def _graph_keys(graph: nx.Graph) -> Keys:
    edges = [(*ends, _lower(values)) for *ends, values in graph.edges(data=True)]
    heats = any("heat_loss_w_per_m_k" in values for *_, values in edges)
    links = [
        _known(Pipe if heats else Line, values) | {"from_node": str(start), "to_node": str(end)}
        for start, end, values in edges
    ]
    nodes = [
        _known(HeatNode if heats else FeederNode, _lower(values)) | {"node": str(node)}
        for node, values in graph.nodes(data=True)
    ]
    if heats:
        if not graph.is_directed() and any("mass_flow_kg_per_s" in each for each in links):
            raise InputError("its pipes have flows but no direction. Make it a directed graph")
        return {"pipes": links, "nodes": nodes}
    settings = {key: graph.graph[key] for key in ("base_kv", "root") if key in graph.graph}
    return settings | {"lines": links, "nodes": nodes}


def _lower(values: Mapping[Any, Any]) -> Keys:
    return {str(key).lower(): value for key, value in values.items()}


def _known(row: type[Spec], values: Keys) -> Keys:
    """Leave out what drawing tools add, such as colours and positions."""
    return {key: value for key, value in values.items() if key in row.model_fields}


def _pandapower_keys(net: Mapping[str, Any]) -> Keys:
    """Buses are named by their index. Impedances are referred to the root's voltage."""
    buses = net["bus"][net["bus"]["in_service"]]
    for table in ("trafo3w", "impedance"):
        if net[table]["in_service"].any():
            raise InputError(f"a feeder cannot hold the net's {table} elements. Replace them")
    grids = net["ext_grid"][net["ext_grid"]["in_service"]]
    if len(grids) != 1:
        places = ", ".join(map(str, grids["bus"])) or "no bus"
        raise InputError(
            f"a feeder needs one ext_grid in service, but the net has them at {places}"
        )
    root = grids["bus"].iloc[0]
    base_kv = float(buses["vn_kv"][root])
    loads = net["load"][net["load"]["in_service"].astype(bool)]
    nominal = loads[["p_mw", "q_mvar"]].mul(loads["scaling"] * _KW_PER_MW, axis=0)
    nominal = nominal.groupby(loads["bus"]).sum().reindex(buses.index, fill_value=0.0)
    lines = [
        {"from_node": str(start), "to_node": str(end), "limit_kw": limit_kw}
        | {"r_ohm": ohm_per_kv2.real * base_kv**2, "x_ohm": ohm_per_kv2.imag * base_kv**2}
        for start, end, ohm_per_kv2, limit_kw in _branches(net)
        if start in buses.index and end in buses.index
    ]
    return {
        "base_kv": base_kv,
        "root": str(root),
        "root_voltage_pu": float(grids["vm_pu"].iloc[0]),
        "lines": lines,
        "nodes": [
            {"node": str(bus), "load_kw": float(active), "load_kvar": float(reactive)}
            for bus, active, reactive in nominal.itertuples()
        ],
    }


def _branches(net: Mapping[str, Any]) -> Iterator[tuple[int, int, complex, float | None]]:
    """Yield each closed branch's ends, its impedance over its voltage squared, and its rating."""
    switches = list(net["switch"].itertuples())
    opened = {(each.et, each.element) for each in switches if not each.closed}
    for line in net["line"].itertuples():
        if line.in_service and ("l", line.Index) not in opened:
            kv = float(net["bus"]["vn_kv"][line.from_bus])
            ohm = complex(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km / line.parallel
            limit_kw = math.sqrt(3) * kv * line.max_i_ka * line.df * line.parallel * _KW_PER_MW
            rated = line.max_i_ka < _UNRATED_KA
            yield line.from_bus, line.to_bus, ohm / kv**2, limit_kw if rated else None
    for trafo in net["trafo"].itertuples():
        if trafo.in_service and ("t", trafo.Index) not in opened:
            reactive_percent = math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2)
            rating_mva = trafo.sn_mva * trafo.parallel
            impedance = complex(trafo.vkr_percent, reactive_percent) / 100 / rating_mva
            yield trafo.hv_bus, trafo.lv_bus, impedance, rating_mva * _KW_PER_MW
    for switch in switches:
        if switch.et == "b" and switch.closed:
            yield switch.bus, switch.element, 0j, None
