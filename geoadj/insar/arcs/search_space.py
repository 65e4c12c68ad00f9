"""How far each parameter of an arc is searched, and the grid that covers that."""

from collections.abc import Mapping

import numpy as np

from geoadj.adjustment.arrays import Array, finite_number, listing
from geoadj.errors import InputError
from geoadj.insar.arcs.design import HEIGHT, VELOCITY
from geoadj.insar.arcs.model import ArcModel
from geoadj.insar.dates import DAYS_PER_YEAR

DEFAULT_RANGES = {VELOCITY: 60.0, HEIGHT: 100.0, "temperature": 0.5}
MOST_NODES = 200_000

_STEP = 0.6
"""Radians RMS between nodes, so that a peak loses under 5% in each dimension."""


def search_ranges(model: ArcModel, given: Mapping[str, float] | None) -> Array:
    """The largest difference along an arc for each parameter; zero if it is only fitted."""
    names = (VELOCITY, *model.design.names[1:])  # a quadratic's first parameter is a rate too
    for name in (given or {}).keys() - set(names):
        raise InputError(f"there is no parameter {name!r} to search; there are {listing(names)}")
    wanted = DEFAULT_RANGES | dict(given or {})
    ranges = np.array(
        [finite_number(wanted.get(name, 0.0), f"the range of {name}") for name in names]
    )
    if (ranges < 0).any():
        raise InputError(f"a search range is ± a positive size, not {ranges.min():g}")
    # Rates that differ by a whole cycle in every pair cannot be told apart.
    days = np.rint(model.pairs.differences(model.design.timeline.years) * DAYS_PER_YEAR).astype(int)
    if repeat := np.gcd.reduce(days):
        per_day = np.abs(model.design.design[:, 0]).sum() / days.sum()
        ranges[0] = min(ranges[0], np.pi / (per_day * repeat))
    # Left out of the search, a term of over a radian would draw it to a wrong velocity.
    wider = ranges.copy()
    for index, motion in enumerate(model.design.motion.T):
        if names[index] not in wanted:
            in_pairs = model.pairs.differences(motion)
            per_mm = np.abs(model.design.design[:, index]).sum() / np.abs(in_pairs).sum()
            wider[index] = np.pi / (per_mm * np.abs(motion).max())
    return wider if np.prod(2 * _halves(model, wider) + 1) <= MOST_NODES else ranges


def sensitivities(model: ArcModel) -> Array:
    """Radians RMS for a unit of each parameter, beyond the offset of a shared image."""
    if model.orientation is None:
        return np.sqrt(np.mean(model.design.design**2, axis=0))
    return (model.design.design * model.orientation[:, np.newaxis]).std(axis=0)


def _halves(model: ArcModel, ranges: Array) -> Array:
    """The nodes on either side of zero, for each parameter."""
    return np.ceil(np.maximum(ranges * sensitivities(model) / _STEP - 0.5, 0))


def search_grid(model: ArcModel, ranges: Array) -> Array:
    """``(nodes, parameters)``, the smallest first, so that it wins a tie."""
    halves = _halves(model, ranges)
    if np.prod(2 * halves + 1) > MOST_NODES:
        sizes = (f"{2 * h + 1:.0f} of {n}" for h, n in zip(halves, model.design.names, strict=True))
        raise InputError(
            f"the search has more than {MOST_NODES:,} nodes ({listing(sizes)}); narrow the ranges"
        )
    steps = np.stack(np.meshgrid(*(np.arange(-h, h + 1) for h in halves)), axis=-1)
    steps = steps.reshape(-1, len(ranges))
    return steps[np.argsort((steps**2).sum(axis=1), kind="stable")] * ranges / (halves + 0.5)
