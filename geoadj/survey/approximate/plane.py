"""Positions in the plane, point by point from those that are known.

A position is a complex number whose argument is a bearing. Polar points, intersections and
resections are all crossings of loci. What cannot be reached so is built apart and fitted on.
"""

import cmath
import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count, pairwise
from statistics import median

import numpy as np

from geoadj.adjustment.angles import middle_angle, wrap
from geoadj.survey.approximate.clues import BEARINGS
from geoadj.survey.approximate.loci import Arc, Circle, Locus, Ray, best_places, clearly_better
from geoadj.survey.approximate.sightings import Sightings

Places = dict[str, complex]

_MOST_TRIALS = 50
_BLUNDER = 0.02  # in radians, or as a share of a length


class Sketch:
    """``places`` in one frame, which has the network's bearings and scale only if so stated."""

    def __init__(self, seen: Sightings, places: Places, *, oriented: bool, scaled: bool) -> None:
        self.seen, self.places, self.scaled = seen, dict(places), scaled
        self.zeros: dict[Hashable, float] = {BEARINGS: 0.0} if oriented else {}
        self.twofold: dict[str, list[complex]] = {}

    def zero(self, circle: Hashable) -> float | None:
        """The bearing of a circle's zero, once both ends of one of its lines are placed."""
        if circle not in self.zeros:
            lines = [
                (self.places[b] - self.places[a], reading)
                for (a, b), reading in self.seen.circles[circle].items()
                if a in self.places and b in self.places
            ]
            longest = max((abs(line) for line, _ in lines), default=0.0)
            if not longest:
                return None
            turns = [cmath.phase(line) - r for line, r in lines if abs(line) > longest / 5]
            self.zeros[circle] = self._carried_over(circle, middle_angle(np.array(turns)))
        return self.zeros[circle]

    def _carried_over(self, circle: Hashable, rough: float) -> float:
        """From sights back, since a zero from computed places multiplies their errors."""
        carried = []
        for (station, target), reading in self.seen.circles[circle].items():
            back = self.seen.sights.get((target, station))
            if back and back[0] in self.zeros:
                carried.append(wrap(self.zeros[back[0]] + back[1] + cmath.pi - reading - rough))
        agreeing = [turn for turn in carried if abs(turn) < _BLUNDER]
        return rough + (median(agreeing) if agreeing else 0.0)

    def loci(self, point: str) -> list[Locus]:
        places, lengths = self.places, self.seen.lengths[point] if self.scaled else {}
        found: list[Locus] = [Circle(places[p], r) for p, r in lengths.items() if p in places]
        unoriented = defaultdict(list)
        for circle, station, target, reading in self.seen.lines[point]:
            other, sign = (target, -1) if station == point else (station, 1)
            if other not in places:
                continue
            if (zero := self.zero(circle)) is not None:
                found.append(Ray(places[other], cmath.rect(sign, zero + reading)))
            elif station == point:
                unoriented[circle].append((places[other], reading))
        for targets in unoriented.values():
            found += [
                Arc(a, b, fore - back) for (a, back), (b, fore) in pairwise(targets) if a != b
            ]
        return found

    def grow(self, fresh: Iterable[str]) -> None:
        """Place all that follows from the ``fresh`` points, outwards, to keep chains short."""
        queue: list[tuple[int, int, str]] = []
        links: dict[str, int] = defaultdict(int)
        order = count()

        def announce(point: str) -> None:
            near = self.seen.neighbours(point)
            # A placed target also orients the circles that sighted it.
            for circle in dict.fromkeys(line[0] for line in self.seen.lines[point]):
                if circle not in self.zeros and self.zero(circle) is not None:
                    near += [end for line in self.seen.circles[circle] for end in line]
            for other in dict.fromkeys(near):
                if other not in self.places:
                    links[other] += 1
                    heapq.heappush(queue, (-min(links[other], 2), next(order), other))

        for point in list(fresh):
            announce(point)
        while queue:
            point = heapq.heappop(queue)[2]
            if point in self.places:
                continue
            found = best_places(self.loci(point))
            self.twofold.pop(point, None)
            if len(found) == 1:
                self.places[point] = self._as_free_station(point, found[0])
                announce(point)
            elif found:
                self.twofold[point] = found

    def _as_free_station(self, point: str, rough: complex) -> complex:
        """Fitted to all its placed targets, which averages their errors as no crossing does."""
        lengths, ties = self.seen.lengths[point] if self.scaled else {}, defaultdict(list)
        for circle, station, target, reading in self.seen.lines[point]:
            if station == point and target in self.places and target in lengths:
                ties[circle].append((cmath.rect(lengths[target], reading), self.places[target]))
        circle = max(ties, key=lambda name: len(ties[name]), default=BEARINGS)
        if circle is BEARINGS or len(ties[circle]) < 2:
            return rough
        local, placed = np.array(ties[circle]).T
        spread, reach = local - local.mean(), np.abs(local).mean()
        zero = cmath.phase(np.vdot(spread, placed - placed.mean()))
        origins = placed - local * cmath.rect(1, zero)
        if np.abs(spread).max() < reach / 10 or np.abs(origins - rough).max() > _BLUNDER * reach:
            return rough
        self.zeros.setdefault(circle, self._carried_over(circle, zero))
        return complex(origins.mean())

    def with_places(self, more: Places) -> "Sketch":
        grown = Sketch(self.seen, self.places | more, oriented=False, scaled=self.scaled)
        grown.zeros = dict(self.zeros)
        grown.twofold = {p: found for p, found in self.twofold.items() if p not in more}
        grown.grow(more)
        return grown

    def misfit(self, points: Iterable[str]) -> float:
        return sum(locus.miss(self.places[p]) for p in points for locus in self.loci(p))


def locate(seen: Sightings, known: Places, wanted: list[str]) -> tuple[Places, list[str]]:
    """All that can be placed, and the points that fit equally well in two places."""
    sketch = Sketch(seen, known, oriented=True, scaled=True)
    sketch.grow(known)
    while missing := [point for point in wanted if point not in sketch.places]:
        grown = _with_part_built_apart(sketch, missing) or _with_side_decided(sketch)
        if grown is None:
            break
        sketch = grown
    return sketch.places, list(sketch.twofold)


def _with_side_decided(sketch: Sketch) -> Sketch | None:
    """Follow both places of a point, and keep the one that later points agree with."""
    for point, places in list(sketch.twofold.items())[:_MOST_TRIALS]:
        trials = [sketch.with_places({point: place}) for place in places]
        shared = [p for p in trials[0].places if p in trials[1].places and p not in sketch.places]
        misses = [trial.misfit(shared) for trial in trials]
        if clearly_better(min(misses), max(misses), abs(places[0] - places[1])):
            return trials[int(misses[1] < misses[0])]
    return None


def _with_part_built_apart(sketch: Sketch, missing: list[str]) -> Sketch | None:
    """Such as a traverse between two known points, with no sight to orient it."""
    seen = sketch.seen
    tried: set[str] = set()
    for point in sorted(missing, key=lambda name: not seen.lengths[name]):
        if point in tried or not seen.lines[point]:
            continue
        sighted = {end for line in seen.lines[point] for end in line[1:3]}
        other = next(name for name in seen.neighbours(point) if name in sighted)
        length = seen.lengths[point].get(other)
        start = {point: 0j, other: complex(length or 1000.0)}
        part = Sketch(seen, start, oriented=False, scaled=length is not None)
        part.grow(start)
        while decided := _with_side_decided(part):
            part = decided
        if fitted := _fitted(part, sketch.places):
            return sketch.with_places(fitted)
        tried.update(part.places)
    return None


def _fitted(part: Sketch, known: Places) -> Places:
    """The part's new points after a similarity transformation, if there is one."""
    common = [point for point in part.places if point in known]
    here, there = (np.array([p[name] for name in common] or [0j]) for p in (part.places, known))
    spread = here - here.mean()
    if spread.any():
        factor = np.vdot(spread, there - there.mean()) / np.vdot(spread, spread)
    else:
        zero, scale = part.zero(BEARINGS), _scale(part)
        if len(common) == len(known):  # what nothing measures is left to the datum
            zero = zero if part.seen.circles[BEARINGS] else 0.0
            scale = scale if any(part.seen.lengths.values()) else 1.0
        if zero is None or scale is None or (known and not common):
            return {}
        factor = cmath.rect(scale, -zero)
    shift = there.mean() - factor * here.mean()
    return {p: complex(shift + factor * at) for p, at in part.places.items() if p not in known}


def _scale(part: Sketch) -> float | None:
    if part.scaled:
        return 1.0
    for point, place in part.places.items():
        for other, length in part.seen.lengths[point].items():
            if part.places.get(other, place) != place:
                return length / abs(part.places[other] - place)
    return None
