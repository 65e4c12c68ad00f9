"""From gradients on a grid of pixels to values, with the errors that windows share."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices
from geoadj.errors import InputError
from geoadj.network import ArcNetwork, integrate_arcs

REPLICATES = 64
"""Sets of made-up errors that are integrated. Their spread is good to about 9%."""


def pixel_signs(identifiers: Indices) -> np.ndarray:
    """(…, REPLICATES) of ±1, which look random and depend on nothing but the pixel."""
    bits = identifiers.astype(np.uint64) + np.uint64(1)
    for factor in 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(31)
    return 2 * np.unpackbits(bits[..., np.newaxis].view(np.uint8), axis=-1).view(np.int8) - 1


@attrs.frozen(eq=False)
class GradientGrid:
    """Arcs between adjacent centres of one surface, each with its axis and length in pixels."""

    network: ArcNetwork
    axis: Indices
    length: Array

    @classmethod
    def of(cls, pixels: Indices, surfaces: Any) -> "GradientGrid":
        """``pixels`` fill a grid, row by row. Those of surface zero get no arcs."""
        index = np.arange(len(pixels)).reshape(-1, (pixels[:, 0] == pixels[0, 0]).sum())
        ends = (index[:-1], index[1:]), (index[:, :-1], index[:, 1:])
        arcs = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in ends])
        start, end = surfaces[arcs.T]
        network = ArcNetwork(arcs[(start != 0) & (start == end)], len(pixels))
        steps = network.differences(pixels)
        return cls(network, steps.argmax(axis=1), steps.max(axis=1).astype(float))

    def central_point(self, pixels: Indices, usable: Any) -> int:
        """The usable one nearest to the middle of the largest connected part."""
        parts = self.network.components
        members = np.flatnonzero(usable & (parts == np.bincount(parts[usable]).argmax()))
        distances = np.linalg.norm(pixels[members] - pixels[members].mean(axis=0), axis=1)
        return int(members[distances.argmin()])

    def integrated(
        self, gradients: Array, deviations: Array, replicates: Array, reference: int
    ) -> tuple[Array, Array]:
        """Values and standard deviations, from (n, 2) gradients and (n, 2, REPLICATES) errors.

        Arcs share gradients and gradients share pixels, so the adjustment's own precision, which
        is for independent arcs, does not hold. The replicates go through the same adjustment.
        """
        if not self.network.degrees[reference]:
            alone = np.where(np.arange(self.network.points) == reference, 0.0, np.nan)
            return alone, alone
        variances = np.maximum(self._summed(deviations**2) * self.length**2 / 4, 1e-12)
        found = integrate_arcs(
            self.network, self._summed(gradients) * self.length / 2, variances, reference
        )
        errors = self._summed(replicates) * self.length[:, np.newaxis] / 2
        errors[found.arc_status != "used"] = np.nan
        spread = integrate_arcs(self.network, errors, variances, reference, level=None).values
        return found.values, np.sqrt((spread**2).mean(axis=1))

    def _summed(self, values: Array) -> Array:
        start, end = self.network.arcs.T
        return values[start, self.axis] + values[end, self.axis]


def nearest_centre(pixels: Indices, place: Array, window: tuple[int, int], status: Any) -> int:
    """The nearest with gradients, among the very nearest and those whose window has the place."""
    distances = np.linalg.norm(pixels - place, axis=1)
    near = (2 * np.abs(pixels - place) < window).all(axis=1) | (distances == distances.min())
    if not (usable := near & (status == "ok")).any():
        raise InputError(
            f"no window at the reference, row {place[0]:g} and column {place[1]:g}, has gradients "
            f"({', '.join(np.unique(status[near]))}); choose another, or give none"
        )
    return int(np.where(usable, distances, np.inf).argmin())
