"""DIA on the network of accepted arcs.

Arcs that are right close exactly, because their noise is that of their points. So points whose
arcs all close are merged into rigid clusters, and only what is left needs an adjustment.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from geoadj.adjustment.arrays import Array, Indices
from geoadj.insar.arcs.resolution import NETWORK, ResolvedArcs
from geoadj.network import ArcNetwork, integrate_arcs

_CLOSED = 1e-3
"""In standard deviations. Rounding is far below it, and an error of a cycle far above."""


def consistent(arcs: ResolvedArcs, covariance: Array) -> tuple[ResolvedArcs, NDArray[np.bool_]]:
    """The arcs, with those that the network rejects marked; and the points found wrong.

    ``covariance`` is that of the parameters of an arc with all pairs.
    """
    rows = np.flatnonzero(arcs.used)
    network, deviations = arcs.subset(rows), arcs.deviations[rows]
    values, tree = arcs.parameters[rows], _best_tree(network, arcs.coherence[rows])
    values = values - network.differences(network.subset(tree).accumulated(values[tree]))
    is_open = (np.abs(values) > _CLOSED * deviations).any(axis=1)
    if not is_open.any():
        return arcs, np.zeros(arcs.points, bool)
    troubled = network.subset(is_open).degrees > 0
    # An arc of the tree closes by construction, so only a loop shows that it is right.
    calm = network.subset(~troubled[network.arcs].any(axis=1))
    clusters = calm.subset(~calm.bridges).components
    between = clusters[network.arcs[:, 0]] != clusters[network.arcs[:, 1]]
    merged = ArcNetwork(clusters[network.arcs[between]], clusters.max() + 1)
    # Each part is held at its largest cluster, so the tests do not depend on the reference point.
    order = np.lexsort((-merged.degrees, -np.bincount(clusters)))
    held = order[np.unique(merged.components[order], return_index=True)[1]]
    variances = (deviations[between] ** 2 / np.diag(covariance)).mean(axis=1)
    found = integrate_arcs(merged, values[between], variances, held, covariance=covariance)
    dropped = rows[between][found.arc_status != "used"]
    return arcs.with_status(dropped, NETWORK), (found.status == "wrong")[clusters]


def _best_tree(network: ArcNetwork, coherence: Array) -> Indices:
    """The spanning forest of the most coherent arcs, which leaves wrong ones out if it can."""
    order = np.argsort(-coherence, kind="stable")
    ends = network.arcs[order]
    ranks = np.unique(ends @ [network.points, 1], return_index=True)[1]  # parallel arcs would add
    start, end = ends[ranks].astype(np.int32).T
    graph = sparse.csr_array((ranks + 1.0, (start, end)), shape=(network.points,) * 2)
    return order[csgraph.minimum_spanning_tree(graph).data.astype(np.intp) - 1]
