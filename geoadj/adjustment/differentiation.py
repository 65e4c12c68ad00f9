"""Numerical derivatives of observation equations."""

from collections.abc import Callable

import numpy as np

from geoadj.adjustment.arrays import EPSILON, Array, column_norms, scale_rows

# Not a power of two, so that rounding errors at successive steps do not repeat each other.
_STEP_RATIO = 3.7
_TRUSTED_ERROR = 1e-3
_LEAST_ERROR = 1e-13
_UNINVOLVED = 1e-6

Misclosures = Callable[[Array, Array], Array]


def numerical_jacobian(misclosures: Misclosures, x: Array, centre: Array) -> Array:
    """The derivatives of f at x, from ``misclosures(y, x)`` = y − f(x) and ``centre`` = f(x)."""
    columns = [_column(misclosures, x, centre, index) for index in range(len(x))]
    jacobian, errors = np.transpose(columns, (1, 2, 0))
    if not np.isfinite(errors).all():
        return np.where(np.isfinite(errors), jacobian, np.nan)
    return _with_exact_defect(jacobian, errors + _LEAST_ERROR * np.abs(jacobian))


def _column(misclosures: Misclosures, x: Array, centre: Array, index: int) -> tuple[Array, Array]:
    """Extrapolated central differences and their errors, each at the step where it is steadiest.

    No one step would do: a coordinate of 1e6 m says nothing of the length of a line.
    """
    value, magnitude = x[index], abs(x[index])
    longest = max(magnitude, 1.0) / 16
    shortest = 1e-12 * max(magnitude, 1.0) if magnitude > 1e-7 or not value else 1e-20
    count = int(np.log(longest / shortest) / np.log(_STEP_RATIO)) + 1
    steps = (magnitude + longest / _STEP_RATIO ** np.arange(count)) - magnitude
    slopes, moved = np.empty((count, len(centre))), x.copy()
    for level, step in enumerate(steps):
        moved[index] = value - step
        behind = misclosures(centre, moved)
        moved[index] = value + step
        slopes[level] = (behind - misclosures(centre, moved)) / (2 * step)
    for order in (1, 2):
        gain = (steps[:-order] / steps[order:])[:, None] ** 2 - 1
        change = np.diff(slopes, axis=0)
        slopes = slopes[1:] + change / gain
    rounding = EPSILON * (np.abs(centre) + magnitude * np.abs(slopes)) / steps[2:, None]
    errors = np.abs(change) + rounding
    errors[np.isnan(errors)] = np.inf
    relative = np.where(np.isfinite(slopes) & (slopes != 0), errors / np.abs(slopes), np.inf)
    trusted = relative.min(axis=0) < _TRUSTED_ERROR
    best = np.where(trusted, relative.argmin(axis=0), errors.argmin(axis=0)), np.arange(len(centre))
    return slopes[best], errors[best]


def _with_exact_defect(jacobian: Array, errors: Array) -> Array:
    """Remove what is only error, which would let a singular design pass as regular."""
    widths = _nonzero(errors.max(axis=0))
    heights = _nonzero(column_norms((errors / widths).T))
    scaled = scale_rows(1 / heights, jacobian / widths)
    _, values, right = np.linalg.svd(scaled, full_matrices=False)
    # Each row of the scaled errors has length 1, which bounds their singular values.
    null = right[values <= np.sqrt(len(scaled))].T
    if null.size == 0:
        return jacobian
    involved = column_norms(null.T) > _UNINVOLVED
    null = np.linalg.qr(null[involved])[0]
    part = jacobian[:, involved] / widths[involved]
    jacobian[:, involved] = (part - part @ null @ null.T) * widths[involved]
    return jacobian


def _nonzero(scales: Array) -> Array:
    return np.where(scales > 0, scales, 1.0)
