"""Networks of arcs, each of which measures the difference between two points."""

from geoadj.network.graph import ArcNetwork
from geoadj.network.integration import Integration, integrate_arcs

__all__ = ["ArcNetwork", "Integration", "integrate_arcs"]
