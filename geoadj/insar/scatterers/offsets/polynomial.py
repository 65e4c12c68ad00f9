"""The offset polynomial, as an adjustment of offsets in rows and columns."""

from typing import Any

import attrs
import numpy as np
from scipy.linalg import block_diag

from geoadj.adjustment import Adjustment, FunctionalModel, GaussMarkovModel
from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError, RankDefectError
from geoadj.insar.scatterers.stack import Mask
from geoadj.quality import DiaResult, dia, significance_test

_FEWEST_POINTS = 4
_SPARE_POINTS = 3
_MOST_POINTS = 1000
"""More would slow the DIA, and refine a polynomial that is already better than it need be."""

_LARGEST_SCATTER = 0.25
_USUAL_LIMIT = 0.1
_USELESS = 0.5


class UncorrelatedError(InputError):
    """Two images have too little in common to be aligned."""


def terms(degree: int, shape: tuple[int, int], rows: Any, columns: Any) -> list[Array]:
    """1, r, c, r², rc, c², …, with r and c from −1 to 1 over the scene."""
    r, c = np.broadcast_arrays(
        (2 * np.asarray(rows, float) + 1) / shape[0] - 1,
        (2 * np.asarray(columns, float) + 1) / shape[1] - 1,
    )
    found, last = [np.ones(r.shape)], [np.ones(r.shape)]
    for _ in range(degree):
        last = [last[0] * r, *(term * c for term in last)]
        found += last
    return found


@attrs.frozen(eq=False)
class Polynomial:
    """``coefficients`` is (2, terms): of the offset in rows, and of that in columns."""

    shape: tuple[int, int]
    degree: int
    coefficients: Array

    def __call__(self, rows: Any, columns: Any) -> Array:
        # Term by term, since a matrix product may round differently for another tile.
        own = terms(self.degree, self.shape, rows, columns)
        total = np.zeros((2, *own[0].shape))
        for pair, term in zip(self.coefficients.T, own, strict=True):
            total += np.multiply.outer(pair, term)
        return total


@attrs.frozen(eq=False)
class Observations:
    """Offsets from windows that share no pixel. Each array is (n, 2): rows and columns."""

    positions: Array
    offsets: Array
    deviations: Array

    @classmethod
    def joined(cls, parts: "list[Observations]") -> "Observations":
        columns = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.positions)

    def subset(self, rows: Any) -> "Observations":
        return Observations(self.positions[rows], self.offsets[rows], self.deviations[rows])

    def adjusted(self, degree: int, shape: tuple[int, int], scale: float = 1.0) -> Adjustment:
        design = np.column_stack(terms(degree, shape, *self.positions.T))
        labels = ["r" * (n - k) + "c" * k or "1" for n in range(degree + 1) for k in range(n + 1)]
        names = [f"{axis} {label}" for axis in ("row", "column") for label in labels]
        functional = FunctionalModel(block_diag(design, design), names)
        variances = (scale * self.deviations.T.ravel()) ** 2
        return GaussMarkovModel(functional, variances).adjust(self.offsets.T.ravel())


@attrs.frozen(eq=False)
class OffsetFit:
    """``adjustment`` is of the ``kept`` observations, with their deviations times ``scale``."""

    polynomial: Polynomial
    observations: Observations
    kept: Mask
    scale: float
    testing: DiaResult
    adjustment: Adjustment

    def deviations(self, rows: Any, columns: Any) -> Array:
        own = np.array(terms(self.polynomial.degree, self.polynomial.shape, rows, columns))
        blocks = self.adjustment.covariance.reshape(2, len(own), 2, len(own))
        return np.sqrt(np.einsum("i...,aiaj,j...->a...", own, blocks, own))

    @property
    def lattice(self) -> tuple[Array, Array]:
        """Places that stand for the whole scene, its corners among them."""
        rows, columns = (np.linspace(0, extent - 1, 9) for extent in self.polynomial.shape)
        return rows[:, np.newaxis], columns

    @property
    def largest_deviation(self) -> float:
        return float(self.deviations(*self.lattice).max())

    @property
    def cautions(self) -> tuple[str, ...]:
        found = []
        if self.largest_deviation > _USUAL_LIMIT:
            found.append("far from the points, the offsets are not known to 0.1 pixel")
        if self.polynomial.degree == 0:
            found.append(
                "only a shift was fitted, and its precision assumes no stretch or rotation"
            )
        if self.scale > 2:
            found.append(
                "the offsets scatter over twice as much as their coherence explains; if the "
                "polynomial does not suit them, its precision is overstated"
            )
        if self.kept.mean() < 0.8:
            found.append("over a fifth of the offsets were rejected; part of the scene may move")
        return tuple(found)


def fit_offsets(found: Observations, shape: tuple[int, int], degree: int | None) -> OffsetFit:
    if len(found) < _FEWEST_POINTS:
        raise UncorrelatedError(
            f"{len(found)} windows hold coherent points, and {_FEWEST_POINTS} are needed"
        )
    if len(found) > _MOST_POINTS:
        chosen = np.random.default_rng(0).choice(len(found), _MOST_POINTS, replace=False)
        found = found.subset(np.sort(chosen))
    fit = _of_best_degree(found, shape) if degree is None else _tested(found, shape, degree)
    if fit is None and degree:
        raise InputError(
            f"the {len(found)} windows with coherent points are too few, or too nearly in line, "
            f"for a polynomial of degree {degree}; give a lower degree"
        )
    if fit is None or _robust_deviation(fit.adjustment.residuals) > _LARGEST_SCATTER:
        raise UncorrelatedError(f"the offsets of {len(found)} windows do not agree")
    return fit


def _of_best_degree(found: Observations, shape: tuple[int, int]) -> OffsetFit | None:
    # With few points, a curved surface would take up a blunder.
    if len(found) >= 20 and (curved := _tested(found, shape, 2)):
        names = [name for name in curved.adjustment.names if len(name.split()[1]) == 2]
        if significance_test(curved.adjustment, names, level=0.001).rejected:
            return curved
    plane = _tested(found, shape, 1)
    if plane and plane.largest_deviation > _USUAL_LIMIT:
        # Points along a dike hardly fix the slope across it, which would then be mostly noise.
        slopes = [name for name in plane.adjustment.names if not name.endswith("1")]
        shown = significance_test(plane.adjustment, slopes, level=0.001).rejected
        if not shown or plane.largest_deviation > _USELESS:
            return _tested(found, shape, 0) or plane
    return plane or _tested(found, shape, 0)


def _tested(found: Observations, shape: tuple[int, int], degree: int) -> OffsetFit | None:
    """None if the points cannot both determine and check the polynomial."""
    needed = (degree + 1) * (degree + 2) // 2 + _SPARE_POINTS
    if len(found) < needed:
        return None
    kept = np.ones(len(found), bool)
    try:
        fit = found.adjusted(degree, shape)
        # The DIA needs the scale, which blunders inflate: the two are found in turn.
        for _ in range(6):
            misfits = found.offsets - _polynomial(fit, degree, shape)(*found.positions.T).T
            scale = max(_robust_deviation(misfits / found.deviations), 1.0)
            testing = dia(found.adjusted(degree, shape, scale), max_adaptations=len(found) // 2)
            before, kept = kept, ~_rejected_points(testing, len(found))
            if kept.sum() < needed:
                return None
            fit = found.subset(kept).adjusted(degree, shape)
            if (kept == before).all():
                break
        scale = float(np.sqrt(max(fit.variance_factor, 1.0)))
        fit = found.subset(kept).adjusted(degree, shape, scale)
    except RankDefectError:
        return None
    return OffsetFit(_polynomial(fit, degree, shape), found, kept, scale, testing, fit)


def _rejected_points(testing: DiaResult, count: int) -> Mask:
    """A window that is wrong in one direction is not trusted in the other."""
    return np.isin(np.arange(count), [int(name.split()[-1]) % count for name in testing.adapted])


def _polynomial(fit: Adjustment, degree: int, shape: tuple[int, int]) -> Polynomial:
    return Polynomial(shape, degree, fit.parameters.reshape(2, -1))


def _robust_deviation(values: Array) -> float:
    return 1.4826 * float(np.median(np.abs(values)))
