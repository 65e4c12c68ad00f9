"""The points whose motion and height are taken as known."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, Indices, finite_number, listing
from geoadj.errors import InputError, NoArcsError
from geoadj.insar.arcs.design import HEIGHT, VELOCITY
from geoadj.insar.arcs.given_noise import mean_given_variances
from geoadj.insar.arcs.resolution import ResolvedArcs
from geoadj.insar.arcs.stack import PhaseStack

_QUIET_VARIANCE = 0.25**2
"""That of a usual point scatterer, in rad²."""


@attrs.frozen(eq=False)
class References:
    """``known`` has the parameters of each of the ``rows``. A height that is not given is NaN."""

    rows: Indices
    known: Array

    @classmethod
    def of(cls, given: Any, points: int, names: tuple[str, ...]) -> "References":
        rows = np.atleast_1d(list(given) if isinstance(given, Mapping) else given)
        valid = (
            rows.dtype.kind in "iu" and rows.ndim == 1 and 0 < len(rows) == len(set(rows.tolist()))
        )
        if not valid or rows.min() < 0 or rows.max() >= points:
            raise InputError(
                f"reference must be distinct rows from 0 to {points - 1}, not {given!r}"
            )
        names = (VELOCITY, *names[1:])
        known = np.tile([np.nan if name == HEIGHT else 0.0 for name in names], (len(rows), 1))
        for row, values in zip(
            known, given.values() if isinstance(given, Mapping) else (), strict=False
        ):
            for name, value in (
                values if isinstance(values, Mapping) else {VELOCITY: values}
            ).items():
                if name not in names:
                    raise InputError(f"a reference has no {name!r}; it has {listing(names)}")
                row[names.index(name)] = finite_number(value, f"the {name} of a reference")
        return cls(rows.astype(np.intp), known)


def best_reference(stack: PhaseStack, arcs: ResolvedArcs, near: int | None = None) -> int:
    """A coherent point of the largest checked part that moves as most do, near the middle."""
    used = arcs.subset(arcs.used)
    if not len(used):
        counts = (f"{n:,} {status}" for status, n in arcs.coded_status.counts().items())
        raise NoArcsError(
            f"no arc was accepted ({listing(counts) or 'none was formed'}); check the units and "
            "sign of the baselines, the search ranges and the longest arc"
        )
    parts = (used if used.bridges.all() else used.subset(~used.bridges)).components
    largest = np.flatnonzero(parts == np.bincount(parts).argmax())
    members = largest if stack.phase_std is None else _quietest(stack, largest)
    sums = np.bincount(used.arcs.ravel(), np.repeat(arcs.coherence[arcs.used], 2), stack.points)
    # A pair that the reference lacks is lost to all points, so that counts far more.
    quality = sums[members] / used.degrees[members] - np.isnan(stack.phase[members]).sum(axis=1)
    # A point that is best only by chance would make every standard deviation too small.
    noise = 1 - np.quantile(sums[members] / used.degrees[members], 0.9)
    chance = 1.5 * np.sqrt(2 / len(stack.dates)) * max(noise, 0)
    good = members[quality >= np.quantile(quality, 0.9 if near is None else 0.5) - chance]
    if near is None:  # the middle of a scene is often the middle of what subsides
        rates = used.accumulated(arcs.parameters[arcs.used, 0])
        # Judged by its own rate, the point would win whose error best hides its motion.
        around = np.bincount(used.arcs.ravel(), rates[used.arcs[:, ::-1]].ravel(), stack.points)
        around, error = around[good] / used.degrees[good], np.median(arcs.deviations[arcs.used, 0])
        unusual = np.abs(around - np.median(rates[largest]))
        unusual += np.maximum(np.abs(rates[good] - around) - 3 * error, 0)
        good = good[unusual <= np.quantile(unusual, 0.1)]
    places = stack.coordinates
    middle = np.median(places[largest], axis=0) if near is None else np.nan_to_num(places[near])
    return int(good[np.hypot(*(places[good] - middle).T).argmin()])


def _quietest(stack: PhaseStack, rows: Indices) -> Indices:
    """By their stated noise: the coherence of its arcs hides a good point among poor ones."""
    gaps = np.isnan(stack.phase[rows]).sum(axis=1)
    rows = rows[gaps == gaps.min()]
    variances = mean_given_variances(stack, rows)
    return rows[variances <= max(2 * variances.min(), _QUIET_VARIANCE)]
