"""Where to draw a network's nodes, since its tables hold no coordinates."""

from collections.abc import Sequence

import networkx as nx


def positions(edges: Sequence[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    """Return a one-line diagram for a tree, and a spring layout for a network with loops."""
    graph = nx.Graph(edges)
    if not nx.is_tree(graph):
        return {
            node: (float(x), float(y)) for node, (x, y) in nx.kamada_kawai_layout(graph).items()
        }
    root = edges[0][0]
    tree = nx.bfs_tree(graph, root)
    reach: dict[str, int] = {}
    for node in nx.dfs_postorder_nodes(tree, root):
        reach[node] = 1 + max((reach[child] for child in tree[node]), default=0)
    # The longest way on from a node keeps its row, and each other branch starts a new one.
    placed: dict[str, tuple[float, float]] = {}
    waiting, row = [(root, 0)], 0
    while waiting:
        node, depth = waiting.pop()
        placed[node] = (depth, -row)
        waiting += [(child, depth + 1) for child in sorted(tree[node], key=reach.__getitem__)]
        row += not tree[node]
    return placed
