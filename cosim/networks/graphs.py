"""The checks that every network has to pass."""

from collections import Counter
from collections.abc import Iterable, Sequence

import networkx as nx

from cosim.core.errors import InputError

_MOST_NAMED = 8


def listed(nodes: Iterable[str]) -> str:
    """Name some nodes for a message."""
    names = list(nodes)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def joined(edges: Sequence[tuple[str, str]], nodes: Sequence[str], link: str) -> nx.Graph:
    """Return the nodes joined by `edges`, if that is one whole. `link` is what an edge is called.

    Where `nodes` is empty, they are whatever the edges name.
    """
    for node, times in Counter(nodes).items():
        if times > 1:
            raise InputError(f"node {node} is listed {times} times. Keep one")
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    for start, end in edges:
        for node in (start, end):
            if nodes and node not in graph:
                raise InputError(
                    f"the {link} from {start} to {end} names node {node}, which is not among the "
                    "nodes. Add it there or correct the name"
                )
        if start == end:
            raise InputError(f"a {link} leads from node {start} to itself. Remove it")
        if graph.has_edge(start, end):
            raise InputError(f"two {link}s join nodes {start} and {end}. Merge them into one")
        graph.add_edge(start, end)
    if not edges:
        raise InputError(f"has no {link} in service. Add one")
    mainland = max(nx.connected_components(graph), key=len)
    if len(mainland) < len(graph):
        island = listed(node for node in graph if node not in mainland)
        raise InputError(f"has an island: no {link} joins {island} to the other nodes. Add one")
    return graph
