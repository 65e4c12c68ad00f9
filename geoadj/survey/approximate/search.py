"""Heights and positions in turn, until every point has the coordinates that it needs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, listing
from geoadj.errors import RankDefectError
from geoadj.survey.approximate.clues import Clues
from geoadj.survey.approximate.plane import Places, locate
from geoadj.survey.approximate.sightings import Sightings
from geoadj.survey.frame import Frame

Heights = dict[str, float]
Measure = tuple[str, str, float]

# Known points that are flatter than this cannot tell above from below.
_FLAT = 1e-2


def approximate_coordinates(
    ids: Sequence[str], given: Array, needed: NDArray[np.bool_], clues: Clues, frame: Frame
) -> Array:
    """``given`` with its ``needed`` gaps filled. Raises for the points that cannot be placed."""
    xyz, index = given.copy(), {name: place for place, name in enumerate(ids)}
    for point, axis, value in clues.coordinates:
        if point in index and np.isnan(xyz[index[point], axis]):
            xyz[index[point], axis] = value
    rows = list(zip(ids, xyz.tolist(), needed.tolist(), strict=True))
    in_plane = [name for name, _, used in rows if used[0] or used[1]]
    in_height = [name for name, _, used in rows if used[2]]
    places = {
        name: complex(x, frame.sense * y)
        for name, (x, y, _), used in rows
        if (used[0] or used[1]) and not math.isnan(x + y)
    }
    heights = {name: z for name, (_, _, z), used in rows if used[2] and not math.isnan(z)}
    twofold: list[str] = []
    if in_height and not heights:
        heights[in_height[0]] = 0.0  # the datum settles it
    while any(p not in places for p in in_plane) or any(p not in heights for p in in_height):
        before = len(places) + len(heights)
        _spread_heights(heights, [*clues.rises, *_sighted_rises(clues, places)])
        if any(point not in places for point in in_plane):
            seen = Sightings([*clues.lengths, *_reduced_slopes(clues, heights)], clues.readings)
            places, twofold = locate(seen, places, in_plane)
        if len(places) + len(heights) == before:
            _trilaterate(clues, places, heights)
        if len(places) + len(heights) == before:
            lost = [p for p in in_plane if p not in places]
            raise _not_found(lost or [p for p in in_height if p not in heights], twofold)
    for name in in_plane:
        xyz[index[name], :2] = places[name].real, frame.sense * places[name].imag
    xyz[needed[:, 2], 2] = [heights[name] for name in in_height]
    return xyz


def _not_found(points: list[str], twofold: list[str]) -> RankDefectError:
    twofold = [point for point in twofold if point in points]
    cause = (
        f"the observations fit {listing(twofold)} equally well in two places"
        if twofold
        else "the observations do not determine them, or not one point after another"
    )
    return RankDefectError(
        f"no approximate coordinates were found for point {listing(points)}: {cause}; "
        "add observations, or give approximate coordinates",
        tuple(points),
    )


def _spread_heights(heights: Heights, rises: list[Measure]) -> None:
    onward = defaultdict(list)
    for start, end, rise in rises:
        onward[start].append((end, rise))
        onward[end].append((start, -rise))
    reached = list(heights)
    for point in reached:
        for other, rise in onward[point]:
            if other not in heights:
                heights[other] = heights[point] + rise
                reached.append(other)


def _sighted_rises(clues: Clues, places: Places) -> Iterator[Measure]:
    slopes = {frozenset((a, b)): length for a, b, length, _ in clues.slopes}
    for start, end, zenith, lift in clues.zeniths:
        if length := slopes.get(frozenset((start, end))):
            yield start, end, length * math.cos(zenith) - lift
        elif start in places and end in places and math.sin(zenith) > 1e-6:
            yield start, end, abs(places[end] - places[start]) / math.tan(zenith) - lift


def _reduced_slopes(clues: Clues, heights: Heights) -> Iterator[Measure]:
    zeniths = {frozenset((a, b)): zenith for a, b, zenith, _ in clues.zeniths}
    for start, end, length, lift in clues.slopes:
        if (zenith := zeniths.get(frozenset((start, end)))) is not None:
            yield start, end, length * math.sin(zenith)
        elif start in heights and end in heights:
            rise = heights[end] - heights[start] + lift
            yield start, end, math.sqrt(max(length**2 - rise**2, 0.0))


def _trilaterate(clues: Clues, places: Places, heights: Heights) -> None:
    """Place points by slope distances to four or more known ones."""
    spheres = defaultdict(list)
    for start, end, length, lift in clues.slopes:
        for point, other, raised in (start, end, lift), (end, start, -lift):
            if other in places and other in heights and not (point in places and point in heights):
                centre = places[other].real, places[other].imag, heights[other] + raised
                spheres[point].append((*centre, length))
    for point, rows in spheres.items():
        centres, radii = np.array(rows)[:, :3], np.array(rows)[:, 3]
        middle = centres.mean(axis=0)
        arms = centres - middle
        # Differences between the equations of spheres are linear.
        powers = ((arms**2).sum(axis=1) - radii**2) / 2
        found, _, rank, _ = np.linalg.lstsq(arms, powers - powers.mean(), rcond=_FLAT)
        if rank == 3:
            x, y, z = found + middle
            places.setdefault(point, complex(x, y))
            heights.setdefault(point, float(z))
