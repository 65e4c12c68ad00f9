"""The smooth false velocity that orbit errors leave, from points whose velocity is known."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment import Adjustment, FunctionalModel, GaussMarkovModel
from geoadj.adjustment.arrays import Array, finite_array, row_indices
from geoadj.errors import InputError, RankDefectError
from geoadj.network.triangulation import plane_coordinates

_TERMS = {"plane": ("offset", "x", "y"), "bilinear": ("offset", "x", "y", "xy")}
_DEGENERATE = 1e-6


@attrs.frozen(eq=False)
class OrbitSurface:
    """offset + a·x + b·y + c·x·y, where (x, y) is (coordinates − ``centre``) / ``scale``.

    ``adjustment`` is the fit to the control points, for tests and reliability.
    """

    adjustment: Adjustment
    centre: Array
    scale: float

    def at(self, coordinates: Any) -> Array:
        return self._design(coordinates) @ self.adjustment.parameters

    def variance_at(self, coordinates: Any) -> Array:
        """Of the surface alone, which includes any error that all the misfits share."""
        design = self._design(coordinates)
        return np.einsum("pi,ij,pj->p", design, self.adjustment.covariance, design)

    def weights_at(self, coordinates: Any) -> Array:
        """``(points, control points)``: what turns misfits into the surface. A row sums to one."""
        model = self.adjustment.model
        return self._design(coordinates) @ model.adjust(np.eye(model.size)).parameters.T

    def _design(self, coordinates: Any) -> Array:
        reduced = (plane_coordinates(coordinates) - self.centre) / self.scale
        return _columns(reduced, len(self.adjustment.names))


def fit_orbit_surface(
    coordinates: Any, control_rows: Any, misfits: Any, covariance: Any, surface: str = "bilinear"
) -> OrbitSurface:
    """Fit the ``misfits``, estimated minus known, at ``coordinates[control_rows]``.

    ``covariance`` is theirs: a variance, a vector or a matrix. Velocities share the error of their
    reference point, so it belongs in every element. ``surface`` is ``"bilinear"`` or ``"plane"``.

    >>> corners = [[0, 0], [900, 0], [0, 900], [900, 900]]
    >>> surface = fit_orbit_surface(corners, [0, 1, 2, 3], [1.0, 3.0, 1.0, 3.0], 0.16)
    >>> surface.at([[450, 450]]).round(3), surface.variance_at([[450, 450]]).round(3)
    (array([2.]), array([0.04]))
    """
    if surface not in _TERMS:
        raise InputError(f"surface must be 'bilinear' or 'plane', not {surface!r}")
    xy, names = plane_coordinates(coordinates), _TERMS[surface]
    rows = row_indices(control_rows, len(xy)) if np.size(control_rows) else np.empty(0, np.intp)
    if len(rows) < len(names):
        other = " (a plane needs 3)" if surface == "bilinear" else ""
        raise InputError(
            f"a {surface} orbit surface needs {len(names)} or more control points{other}, "
            f"not {len(rows)}; spread them over the scene"
        )
    for row in rows[~np.isfinite(xy[rows]).all(axis=1)][:1]:
        raise InputError(f"the control point in row {row} has no coordinates; leave it out")
    if (values := finite_array(misfits, "misfits")).shape != rows.shape:
        raise InputError(
            f"misfits must hold a value for each of the {len(rows)} control points, "
            f"not shape {values.shape}"
        )
    centre, scale = xy[rows].mean(axis=0), float(np.ptp(xy[rows], axis=0).max()) or 1.0
    design = _columns((xy[rows] - centre) / scale, len(names))
    _require_spread(design, names)
    model = GaussMarkovModel(FunctionalModel(design, names), covariance)
    return OrbitSurface(model.adjust(values), centre, scale)


def _columns(reduced: Array, count: int) -> Array:
    x, y = reduced.T
    return np.column_stack([np.ones(len(x)), x, y, x * y][:count])


def _require_spread(design: Array, names: tuple[str, ...]) -> None:
    if np.linalg.matrix_rank(design[:, :3], tol=_DEGENERATE) < 3:
        raise RankDefectError(
            "the control points lie on one line, so the tilt across it is unknown; "
            "add one away from that line",
            names[1:3],
        )
    if np.linalg.matrix_rank(design, tol=_DEGENERATE) < len(names):
        raise RankDefectError(
            "the control points do not determine the twist of a bilinear surface, as when they "
            "form a cross or an L along the axes; add one towards a corner, or fit a plane",
            names[3:],
        )
