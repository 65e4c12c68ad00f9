"""Three measures of how much a pixel is like a point scatterer."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import spatial

from geoadj.adjustment.arrays import Array, finite_number
from geoadj.blocks import Schedule, for_each_block
from geoadj.errors import InputError
from geoadj.insar.arcs.stack import PhaseStack, wrap
from geoadj.jit import cached_kernel

CLUTTER_REACH = 5
"""Clutter is taken from 2 to this many pixels away."""

_DRAWS = 100_000


def amplitude_dispersion(amplitude: Any) -> Array:
    """Standard deviation over mean, along the last axis (Ferretti et al. 2001).

    Below 0.25 it is about the standard deviation of the phase. It is NaN for a pixel of zeros.

    >>> float(amplitude_dispersion([9.0, 10.0, 11.0]))
    0.1
    """
    values = _checked_amplitude(amplitude)
    with np.errstate(invalid="ignore"):
        return values.std(axis=-1, ddof=1, dtype=float) / values.mean(axis=-1, dtype=float)


@lru_cache(32)
def chance_dispersion(epochs: int, probability: float) -> float:
    """The dispersion that pure speckle stays under with this ``probability``, by simulation."""
    random, parts = np.random.default_rng(2001), 20
    found = [
        amplitude_dispersion(random.rayleigh(size=(_DRAWS // parts, epochs))) for _ in range(parts)
    ]
    return float(np.quantile(np.concatenate(found), probability, method="lower"))


def signal_to_clutter(amplitude: Any) -> Array:
    """A pixel's mean intensity above the clutter around it, over that clutter.

    ``amplitude`` is ``(rows, columns, epochs)``. The clutter is the median of four diagonal
    patches, which a point's sidelobes miss. The phase noise is 1/√(2·ratio) radians.
    """
    values = _checked_amplitude(amplitude)
    if values.ndim != 3:
        raise InputError(f"amplitude must be (rows, columns, epochs), not {values.shape}")
    intensity = np.einsum("rce,rce->rc", values, values, dtype=float)
    intensity[~(values > 0).all(axis=2)] = np.nan
    ratios = np.full(intensity.shape, np.nan)
    _fill_ratios(intensity, ratios)
    return ratios


@cached_kernel(nogil=True)
def _fill_ratios(intensity: Any, ratios: Any) -> None:
    rows, columns = intensity.shape
    patches = np.empty(4)
    for row in range(rows):
        for column in range(columns):
            found = 0
            for corner in range(4):
                total, count = 0.0, 0
                for down in range(2, CLUTTER_REACH + 1):
                    r = row + (down if corner < 2 else -down)
                    for across in range(2, CLUTTER_REACH + 1):
                        c = column + (across if corner % 2 else -across)
                        if 0 <= r < rows and 0 <= c < columns and intensity[r, c] > 0:
                            total, count = total + intensity[r, c], count + 1
                if count:
                    place = found
                    while place and patches[place - 1] > total / count:
                        patches[place] = patches[place - 1]
                        place -= 1
                    patches[place], found = total / count, found + 1
            if found and intensity[row, column] > 0:
                clutter = (patches[(found - 1) // 2] + patches[found // 2]) / 2
                ratios[row, column] = max(intensity[row, column] / clutter - 1, 0.0)


def spatio_temporal_consistency(
    stack: PhaseStack, nearest: float = 20.0, farthest: float = 50.0, *, threads: int | None = None
) -> Array:
    """How roughly a point moves against its best neighbour, in mm; NaN if it has none.

    It is the RMS of the change from date to date in their wrapped phase difference. Neighbours
    are from ``nearest`` to ``farthest`` m away, since closer ones may be the same scatterer.
    """
    if not 0 <= finite_number(nearest, "nearest") < finite_number(farthest, "farthest"):
        raise InputError(f"nearest must be from 0 to farthest, not {nearest} and {farthest}")
    steps = wrap(np.diff(image_phases(stack)))
    placed = np.flatnonzero(np.isfinite(stack.coordinates).all(axis=1))
    tree, least = spatial.KDTree(stack.coordinates[placed]), np.full(stack.points, np.inf)

    def work(block: slice) -> None:
        own = placed[block]
        near: Any = spatial.KDTree(stack.coordinates[own]).sparse_distance_matrix(
            tree, farthest, output_type="ndarray"
        )
        near = near[near["v"] >= nearest]
        _least_roughness(steps, own[near["i"]], placed[near["j"]], least)

    for_each_block(len(placed), work, Schedule(threads, 4096))
    return np.where(np.isinf(least), np.nan, np.sqrt(least) / abs(stack.radians_per_mm))


def image_phases(stack: PhaseStack) -> Array:
    """``(points, dates)``, from pairs that share one image, whose phase is taken as zero."""
    graph = stack.pair_graph
    if graph.degrees.max() != len(graph):
        raise InputError("consistency needs pairs that all share one image")
    shared, (earlier, later) = graph.degrees.argmax(), graph.arcs.T
    dated = np.zeros((stack.points, graph.points))
    dated[:, earlier + later - shared] = stack.phase * np.where(earlier == shared, -1, 1)
    return dated


@cached_kernel(nogil=True)
def _least_roughness(steps: Any, points: Any, neighbours: Any, least: Any) -> None:
    for index in range(len(points)):
        point, neighbour, total, count = points[index], neighbours[index], 0.0, 0
        for step in range(steps.shape[1]):
            change = abs(steps[point, step] - steps[neighbour, step])
            if not np.isnan(change):
                total, count = total + min(change, 2 * np.pi - change) ** 2, count + 1
        if point != neighbour and 2 * count >= steps.shape[1]:
            least[point] = min(least[point], total / count)


def _checked_amplitude(amplitude: Any) -> Any:
    values = np.asarray(amplitude)
    if values.dtype.kind not in "fiu":
        raise InputError(f"amplitude must be real, not {values.dtype}; take np.abs of the images")
    if values.ndim == 0 or values.shape[-1] < 2:
        raise InputError(f"amplitude needs two or more epochs on its last axis: {values.shape}")
    if (values < 0).any():
        raise InputError("amplitude cannot be negative; convert decibels with 10 ** (dB / 20)")
    return values
