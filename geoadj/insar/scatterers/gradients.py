"""Velocities and heights from their local gradients, without unwrapping (after Goel)."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geoadj.adjustment.arrays import Array, Indices, finite_array, read_only
from geoadj.blocks import one_blas_thread
from geoadj.errors import InputError
from geoadj.insar.arcs.stack import checked_pairs
from geoadj.insar.dates import DAYS_PER_YEAR, days_since
from geoadj.insar.georeference import Georeference
from geoadj.insar.scatterers.gradient_integration import (
    REPLICATES,
    GradientGrid,
    nearest_centre,
    pixel_signs,
)
from geoadj.insar.scatterers.gradient_options import GradientOptions
from geoadj.insar.scatterers.gradient_search import Windows
from geoadj.insar.scatterers.homogeneous import Homogeneity
from geoadj.insar.scatterers.placing import georeference_of, placed
from geoadj.insar.scatterers.speckle import Speckle
from geoadj.insar.scatterers.stack import ImageStack, Mask
from geoadj.insar.scatterers.tiles import Tile, for_each_tile
from geoadj.insar.table import Coded, Column, PointTable
from geoadj.settings import with_settings

_STATUSES = np.array(
    ["ok", "disconnected", "no_data", "too_few_pixels", "low_coherence", "no_maximum", "too_steep"]
)
_OK, _DISCONNECTED, _NO_DATA, _TOO_FEW, _INCOHERENT, _NO_MAXIMUM, _BEYOND = range(7)
_QUANTITIES = "velocity", "height"
_PAIR_STEPS = 1, 2, 4, 8
_FEWEST_LOOKS = 10
_NOISE_MARGIN = 8.0
"""Standard deviations of the mean coherence of noise, of which the search itself gains a few."""

_PIXELS_AT_ONCE = 1 << 15
_MOST_NODES = 2500


@attrs.frozen(eq=False, repr=False)
class LocalGradients(PointTable):
    """A row for each window centre, row by row. ``reference`` is the row whose values are zero."""

    table: Mapping[str, Column]
    reference: int | None
    georeference: Georeference

    def summary(self) -> str:
        lines = [f"{len(self):,} windows: {self._counts()}"]
        if self.reference is not None:
            row, column = (self[name][self.reference] for name in ("row", "column"))
            lines.append(f"reference: row {row}, column {column}")
        for name, unit in zip(_QUANTITIES, ("mm/yr", "m"), strict=True):
            if (known := np.isfinite(self[name])).any():
                values, deviation = self[name][known], np.median(self[f"{name}_std"][known])
                lines.append(
                    f"{name}: {values.min():.2f} to {values.max():.2f} {unit}, with a median "
                    f"standard deviation of {deviation:.2f}"
                )
        return "\n".join(lines)

    def _counts(self) -> str:
        counts = Counter(self.coded("status").counts()).most_common()
        return ", ".join(f"{count:,} {status}" for status, count in counts)


def local_gradients(
    stack: ImageStack,
    options: GradientOptions | None = None,
    *,
    progress: Callable[[int], None] | None = None,
    **settings: Any,
) -> LocalGradients:
    """The gradients that maximise each window's mean coherence, and their integral.

    The columns are ``velocity`` (mm/yr) and ``height`` (m) against a reference; their gradients a
    pixel, such as ``velocity_per_row`` and ``height_per_column``; the ``_std`` of each; and
    ``coherence``, ``pixels`` and ``status``. Without baselines the heights are NaN.

    The method takes the ground to be smooth, and does not see a step. ``settings`` are the fields
    of `GradientOptions`; ``progress`` is called with the number of tiles done.
    """
    if not isinstance(stack, ImageStack):
        raise InputError(f"stack must be an ImageStack, not {type(stack).__name__}")
    options = with_settings(GradientOptions, options, settings)
    if any(step // 2 >= size for step, size in zip(options.steps, stack.shape, strict=True)):
        raise InputError(f"a stride of {options.steps} leaves no centre in {stack.shape} pixels")
    near = _checked_reference(options.reference, stack.shape)
    estimator = _Estimator.of(stack, options)
    halo = options.window[0] // 2, options.window[1] // 2
    with one_blas_thread():
        tiles = for_each_tile(
            stack, estimator, halo=halo, threads=options.threads, progress=progress
        )
    found = {name: np.concatenate([tile[name] for tile in tiles]) for name in tiles[0]}
    order = np.lexsort(found["centres"].T[::-1])
    return _integrated(
        stack, {name: values[order] for name, values in found.items()}, near, options.window
    )


@attrs.frozen(eq=False)
class _Estimator:
    options: GradientOptions
    homogeneity: Homogeneity | None
    pairs: Indices
    factors: Array
    pixels_per_look: float
    columns: int

    @classmethod
    def of(cls, stack: ImageStack, options: GradientOptions) -> "_Estimator":
        homogeneity = None
        if options.test is not None:
            homogeneity = Homogeneity(
                options.test, options.window, options.homogeneity_alpha, len(stack.dates)
            )
        pairs = _pair_indices(stack, options.pairs)
        factors, per_look = _phase_factors(stack, pairs), Speckle.of(stack).pixels_per_look
        return cls(options, homogeneity, pairs, factors, per_look, stack.shape[1])

    @property
    def limits(self) -> Array:
        both = self.options.max_velocity_gradient, self.options.max_height_gradient
        return np.array(both[: self.factors.shape[1]])

    def __call__(self, tile: Tile) -> dict[str, Any]:
        centres, amplitude = tile.centres(self.options.steps), np.abs(tile.values)
        chosen = self._neighbours(amplitude, tile.surfaces, centres)
        pixels, shape = chosen.sum(axis=(1, 2)), (len(centres), 2, self.factors.shape[1])
        least = max(self.options.min_pixels, _FEWEST_LOOKS * self.pixels_per_look)
        found = {
            "centres": centres + tile.origin,
            "surface": tile.surfaces[tuple(centres.T)],
            "pixels": pixels,
            "status": np.where(pixels > 0, _TOO_FEW, _NO_DATA),
            "coherence": np.full(len(centres), np.nan),
            "slopes": np.full(shape, np.nan),
            "deviations": np.full(shape, np.nan),
            "replicates": np.zeros((*shape, REPLICATES), np.float32),
        }
        phasors = (tile.values / np.where(amplitude > 0, amplitude, 1)).astype(np.complex64)
        windows = Windows(phasors, centres, chosen, self.pairs, self.factors)
        if (2 * self.limits / windows.units + 1).prod(axis=1).max() > _MOST_NODES:
            raise InputError(
                "the search spans too many fringes in a window; lower max_velocity_gradient "
                "(mm/yr a pixel) or max_height_gradient (m a pixel), or take a smaller window"
            )
        enough = np.flatnonzero(pixels >= least)
        size = max(_PIXELS_AT_ONCE // int(np.prod(self.options.window)), 1)
        for start in range(0, len(enough), size):
            rows = enough[start : start + size]
            for name, values in self._estimated(windows.subset(rows), tile.origin).items():
                found[name][rows] = values
        return found

    def _neighbours(self, amplitude: Any, surfaces: Any, centres: Indices) -> Mask:
        if self.homogeneity is not None:
            return self.homogeneity.neighbours(amplitude, surfaces, centres)
        padded = np.pad(surfaces, [(size // 2,) * 2 for size in self.options.window])
        around = sliding_window_view(padded, self.options.window)[tuple(centres.T)]
        return (around != 0) & (around == surfaces[tuple(centres.T)][:, np.newaxis, np.newaxis])

    def _estimated(self, windows: Windows, origin: tuple[int, int]) -> dict[str, Any]:
        slopes, settled = windows.climbed(windows.searched(self.limits))
        pixels = windows.chosen.sum(axis=(1, 2))
        looks = pixels / self.pixels_per_look
        coherence, shares = windows.influences(slopes, looks)
        # A phase and two slopes were fitted to the pixels whose misfit is measured. Counting
        # them twice, as a jackknife does, allows for the outer pixels' leverage.
        shares *= np.sqrt(self.pixels_per_look * pixels / (pixels - 6))[:, None, None]
        deviations = np.sqrt((shares**2).sum(axis=1)).reshape(slopes.shape)

        # In noise, a pair's coherence has Rayleigh's distribution, and pairs are uncorrelated.
        noise = (
            np.sqrt(np.pi) / 2 + _NOISE_MARGIN * np.sqrt((1 - np.pi / 4) / len(self.pairs))
        ) / looks**0.5
        coherent = coherence >= np.maximum(self.options.min_coherence, noise)
        clear = settled & np.isfinite(deviations).all(axis=(1, 2))
        # Beyond the grid, the climb may have ended on a side lobe.
        beyond = (np.abs(slopes) - 3 * deviations > self.limits).any(axis=(1, 2))
        status = np.select([~coherent, ~clear, beyond], [_INCOHERENT, _NO_MAXIMUM, _BEYOND], _OK)
        slopes[status != _OK] = deviations[status != _OK] = np.nan

        around = np.indices(self.options.window).reshape(2, -1).T
        places = (windows.centres + origin)[:, np.newaxis] + around
        signs = pixel_signs(places[..., 0] * (self.columns + len(around)) + places[..., 1])
        replicates = shares.swapaxes(1, 2) @ signs
        return {
            "status": status,
            "coherence": coherence,
            "slopes": slopes,
            "deviations": deviations,
            "replicates": replicates.reshape(*slopes.shape, REPLICATES),
        }


def _integrated(
    stack: ImageStack, found: dict[str, Any], near: Any, window: tuple[int, int]
) -> LocalGradients:
    centres, status = found["centres"], found["status"]
    usable, reference = status == _OK, None
    grid = GradientGrid.of(centres, found["surface"] * usable)
    if near is not None:
        reference = nearest_centre(centres, near, window, _STATUSES[status])
    elif usable.any():
        reference = grid.central_point(centres, usable)
    columns: dict[str, Array] = {}
    missing = np.full(len(centres), np.nan)
    for q, name in enumerate(_QUANTITIES):
        labels = [f"{name}{per}" for per in ("", "_per_row", "_per_column")]
        columns |= {label + end: missing for label in labels for end in ("", "_std")}
        if reference is None or q >= found["slopes"].shape[2]:
            continue
        slopes, spread, errors = (
            found[key][:, :, q] for key in ("slopes", "deviations", "replicates")
        )
        columns[name], columns[f"{name}_std"] = grid.integrated(slopes, spread, errors, reference)
        status[usable & np.isnan(columns[name])] = _DISCONNECTED
        for axis, label in enumerate(labels[1:]):
            columns[label], columns[f"{label}_std"] = slopes[:, axis], spread[:, axis]
    for label in (name + end for name in _QUANTITIES for end in ("", "_std")):
        columns[label] = np.where(status == _OK, columns[label], np.nan)
    columns |= {"coherence": found["coherence"], "pixels": found["pixels"]}
    table: dict[str, Column] = {key: read_only(v) for key, v in placed(stack, centres).items()}
    table["status"] = Coded(status, _STATUSES, "")
    table |= {key: read_only(values) for key, values in columns.items()}
    return LocalGradients(table, reference, georeference_of(stack))


def _checked_reference(reference: Any, shape: tuple[int, int]) -> Array | None:
    if reference is None:
        return None
    place = finite_array(reference, "reference")
    if place.shape != (2,) or (place < 0).any() or (place >= shape).any():
        raise InputError(f"reference must be a (row, column) within {shape}, not {reference!r}")
    return place


def _pair_indices(stack: ImageStack, pairs: Any) -> Indices:
    epochs = len(stack.dates)
    if pairs is None:
        return np.array([(i, i + step) for step in _PAIR_STEPS for i in range(epochs - step)])
    dates = checked_pairs(pairs)
    for date in np.setdiff1d(dates, stack.dates)[:1]:
        raise InputError(f"the pairs have the date {date}, but the stack has no image of it")
    return np.ascontiguousarray(np.searchsorted(stack.dates, dates))


def _phase_factors(stack: ImageStack, pairs: Indices) -> Array:
    """An image's phase for 1 mm/yr and, if the pairs have baselines, for 1 m of height."""
    years = days_since(stack.dates[0], stack.dates) / DAYS_PER_YEAR
    parallax = stack.baselines / (stack.slant_range * np.sin(np.radians(stack.incidence)))
    factors = 4 * np.pi / stack.wavelength * np.column_stack([years / 1000, parallax])
    times, baselines = np.diff(factors[pairs], axis=1)[:, 0].T
    if not baselines.any():
        return factors[:, :1].copy()
    if abs(times @ baselines) > 0.999 * np.linalg.norm(times) * np.linalg.norm(baselines):
        raise InputError(
            "the pairs' baselines are proportional to their time spans, so height and velocity "
            "cannot be told apart; add pairs, or set the baselines to zero to leave height out"
        )
    return factors
