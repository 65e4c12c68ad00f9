"""Tells a datum defect, under which a network moves as a whole, from loose points."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, listing
from geoadj.errors import RankDefectError
from geoadj.survey.layout import Layout
from geoadj.survey.observations import Mask

# Of the largest motion. Instrument heights keep a tilt from being quite a rigid motion.
_RIGID = 1e-6
_SEEDS = 12


@attrs.frozen(eq=False)
class Motions:
    """The similarity motions that a free network's observations do not see.

    Each column of ``mix`` combines three shifts, three rotations and two scales about ``centre``.
    """

    centre: Array
    size: float
    mix: Array

    def at(self, xyz: Array) -> Array:
        """How points there move, shape ``(points, 3, motions)``."""
        x, y, z = np.nan_to_num((xyz - self.centre) / self.size).T
        o, i = np.zeros(len(x)), np.ones(len(x))
        basis = [[i, o, o, -y, o, z, x, o], [o, i, o, x, -z, o, y, o], [o, o, i, o, y, -x, o, z]]
        return np.array(basis).transpose(2, 0, 1) @ self.mix


def datum_motions(layout: Layout, xyz: Array, null_space: Array, design: Any) -> Motions:
    """What the ``null_space`` does to the network. Raises if it moves points against others."""
    observed = layout.observed
    xyz = np.where(observed, xyz, np.nan)
    centre = np.nansum(xyz, axis=0) / np.maximum(observed.sum(axis=0), 1)
    similarity = Motions(centre, float(np.nanmax(np.abs(xyz - centre))) or 1.0, np.eye(8))
    basis = similarity.at(xyz) * observed[:, :, None]
    moves = np.zeros((*observed.shape, null_space.shape[1]))
    moves[layout.unknown] = null_space[: layout.unknown.sum()]
    moves /= np.maximum(np.abs(moves).max(axis=(0, 1)), np.finfo(float).tiny)
    # Fixed points that are enough for a datum leave no motion, so any other is a loose point.
    mix, astray = _fit(basis, moves, observed.any(axis=1))
    if astray.any() or np.linalg.matrix_rank(mix, _RIGID) < mix.shape[1]:
        raise undetermined(layout, _loose_points(layout, basis, moves, design))
    # One point that swings about fixed ones is no free network, though its motion is rigid.
    moving = np.abs(moves).max(axis=(1, 2)) > _RIGID
    if moving.sum() == 1 and layout.fixed[:, 0].sum() > 1 and np.abs(mix[3:]).max() > _RIGID:
        raise undetermined(layout, moving)
    return attrs.evolve(similarity, mix=mix)


def undetermined(layout: Layout, points: Mask, cause: str = "") -> RankDefectError:
    loose = layout.ids(points[:, None])
    return RankDefectError(
        f"the observations do not determine point {listing(loose)}{cause}; add observations to "
        "each, fix it, or leave it out",
        tuple(loose),
    )


def missing_datum(layout: Layout, defect: int) -> RankDefectError:
    free, marked = layout.ids(layout.unknown), layout.ids(layout.datum)
    cause = (
        f"the datum points ({listing(marked)}) are too few to hold it"
        if marked
        else "no point is marked as a datum point"
    )
    return RankDefectError(
        f"the datum is not defined, so point {listing(free, 6)} cannot be determined: the network "
        f"can shift, turn or scale as a whole (defect {defect}), and {cause}; fix more "
        'coordinates, mark datum points (adj="XY" or "Z" in XML), or use --free',
        tuple(free),
    )


def _fit(basis: Array, moves: Array, points: Any) -> tuple[Array, Mask]:
    """The similarity motion of these points, and the points that do not follow it."""
    design, target = basis[points].reshape(-1, 8), moves[points].reshape(-1, moves.shape[2])
    mix = np.linalg.lstsq(design, target, rcond=1e-10)[0]
    return mix, np.abs(basis @ mix - moves).max(axis=(1, 2)) > _RIGID


def _loose_points(layout: Layout, basis: Array, moves: Array, design: Any) -> Mask:
    """Those outside the body of the fixed points, or else outside the largest rigid body."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import breadth_first_order

    moving = np.abs(moves).max(axis=(1, 2)) > _RIGID
    observed = layout.observed.any(axis=1)
    candidates = [moving]
    if (observed & ~moving).sum() < 2:
        owners = np.nonzero(layout.unknown)[0]
        entries = sparse.coo_array(design[:, : len(owners)])
        shape = design.shape[0], len(moving)
        touches = sparse.csr_array(
            (np.ones(entries.nnz), (entries.row, owners[entries.col])), shape
        )
        graph = touches.T @ touches
        # Two points settle a motion in the plane, and three in space.
        count = 3 if layout.observed.all(axis=1).any() else 2
        busiest = np.argsort(-graph.diagonal(), kind="stable")
        spread = np.flatnonzero(moving)[:: max(moving.sum() // _SEEDS, 1)]
        for seed in [*busiest[:_SEEDS], *spread]:
            near = breadth_first_order(graph, int(seed), return_predecessors=False)[:_SEEDS]
            near = near[np.argsort(-graph[[seed]][:, near].toarray()[0], kind="stable")]
            candidates.append(_fit(basis, moves, near[:count])[1] & moving)
    return min((loose for loose in candidates if loose.any()), key=np.sum, default=moving)
