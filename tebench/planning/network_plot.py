"""Draws a network, with each link's colour and width set by its utilisation."""

from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap

from tebench.network.topology import Topology
from tebench.system.figures import figure

LABELLED_NODES = 60
EXACT_LAYOUT_NODES = 300


def draw_network(path: Path, topology: Topology, utilisation: np.ndarray) -> None:
    """A link shows the busier of its two directions."""
    graph = nx.Graph(list(topology.link_index))
    if len(graph) <= EXACT_LAYOUT_NODES and nx.is_connected(graph):
        place = nx.kamada_kawai_layout(graph)
    else:
        place = nx.spring_layout(graph, seed=0)
    points = np.array(list(place.values()))
    order = np.argsort(utilisation)  # The busiest are drawn last, on top.
    segments = [(place[topology.tail[link]], place[topology.head[link]]) for link in order]
    small, mlu = len(graph) <= LABELLED_NODES, utilisation.max()
    colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.08, 1, 256)))
    widths = (0.8 + 3.7 * utilisation[order] / mlu) * (1 if small else 0.5)
    with figure(path, size=(8, 6.5)) as drawing:
        axes = drawing.subplots()
        lines = LineCollection(
            segments, array=utilisation[order], cmap=colours, linewidths=widths, clim=(0, mlu)
        )
        axes.add_collection(lines)
        axes.scatter(points[:, 0], points[:, 1], s=20 if small else 2, color="black", zorder=2)
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "0.6"}
        for node in graph if small else ():
            axes.text(
                place[node][0],
                place[node][1],
                topology.nodes[node],
                ha="center",
                va="center",
                fontsize=8,
                bbox=box,
            )
        axes.set(title=f"Maximum link utilisation {mlu:.4g}")
        axes.set_axis_off()
        drawing.colorbar(lines, label="Utilisation of the busier direction", shrink=0.7)
