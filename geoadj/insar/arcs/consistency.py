"""DIA on the network of accepted arcs.

Arcs that are right close exactly, because their noise is that of their points. So points whose
arcs all close are merged into rigid clusters, and only what is left needs an adjustment.
"""

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array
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
    values = arcs.parameters[rows]
    values = values - network.differences(network.accumulated(values))
    is_open = (np.abs(values) > _CLOSED * deviations).any(axis=1)
    if not is_open.any():
        return arcs, np.zeros(arcs.points, bool)
    troubled = network.subset(is_open).degrees > 0
    clusters = network.subset(~troubled[network.arcs].any(axis=1)).components
    between = clusters[network.arcs[:, 0]] != clusters[network.arcs[:, 1]]
    merged = ArcNetwork(clusters[network.arcs[between]], clusters.max() + 1)
    # Each part is held at its largest cluster, so the tests do not depend on the reference point.
    order = np.lexsort((-merged.degrees, -np.bincount(clusters)))
    held = order[np.unique(merged.components[order], return_index=True)[1]]
    variances = (deviations[between] ** 2 / np.diag(covariance)).mean(axis=1)
    found = integrate_arcs(merged, values[between], variances, held, covariance=covariance)
    dropped = rows[between][found.arc_status != "used"]
    return arcs.with_status(dropped, NETWORK), (found.status == "wrong")[clusters]
