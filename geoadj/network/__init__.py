"""Networks of arcs, each of which measures the difference between two points."""

from geoadj.network.graph import ArcNetwork
from geoadj.network.integration import Integration, integrate_arcs
from geoadj.network.triangulation import delaunay_network, local_delaunay_network, nearest_network

__all__ = [
    "ArcNetwork",
    "Integration",
    "delaunay_network",
    "integrate_arcs",
    "local_delaunay_network",
    "nearest_network",
]
