"""Finds the parts of a network that no observation ties to the rest."""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import listing
from geoadj.errors import RankDefectError
from geoadj.survey.layout import Layout


def check_connected(layout: Layout) -> None:
    """Several parts are allowed if each has a fixed point or an observed position of its own."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import connected_components

    for what, axes in ("position", [0, 1]), ("height", [2]):
        observed = layout.observed[:, axes].any(axis=1)
        held: Any = observed & layout.fixed[:, axes].any(axis=1)
        links = [np.zeros((0, 2), int)]
        for (batch, rows), places in zip(layout.network.rows.batches, layout.places, strict=True):
            ends = places[layout.active[rows] & batch._axes_used()[:, axes].any(axis=1)]
            links += [ends[:, [0, role]] for role in range(1, ends.shape[1])]
            if ends.shape[1] == 1:
                held[ends] = True
        pairs = np.concatenate(links)
        graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(held),) * 2)
        parts = connected_components(graph, directed=False)[1]
        if not observed.any():
            continue
        main = parts[held] if held.any() else [np.bincount(parts[observed]).argmax()]
        if loose := layout.ids((observed & ~np.isin(parts, main))[:, None]):
            rest = "a fixed point" if held.any() else "the rest of the network"
            raise RankDefectError(
                f"the network is disconnected: no observation ties the {what} of point "
                f"{listing(loose)} to {rest}; add one, fix a point there, or adjust them apart",
                tuple(loose),
            )
