"""Places in the plane, as complex numbers, that fit what was measured to one point."""

import cmath
import math
from itertools import combinations

import attrs

# More loci than these add time, but no better start.
_MOST_LOCI = 6
_PARALLEL = 1e-7
# Two places are told apart if one fits this many times better, and by this share of their distance.
_BETTER, _TELLING = 4.0, 1e-3


@attrs.frozen
class Ray:
    start: complex
    heading: complex  # of length 1

    def miss(self, place: complex) -> float:
        local = (place - self.start) / self.heading
        return abs(local.imag) if local.real > 0 else abs(local)


@attrs.frozen
class Circle:
    centre: complex
    radius: float

    def miss(self, place: complex) -> float:
        return abs(abs(place - self.centre) - self.radius)


@attrs.frozen
class Arc:
    """From where ``second`` is seen ``angle`` beyond ``first``."""

    first: complex
    second: complex
    angle: float

    def miss(self, place: complex) -> float:
        back, fore = self.first - place, self.second - place
        error = cmath.phase(fore * back.conjugate() * cmath.rect(1, -self.angle))
        return abs(error) * min(abs(back), abs(fore))

    def curve(self) -> Ray | Circle:
        chord = self.second - self.first
        if abs(math.sin(self.angle)) < _PARALLEL:
            return Ray(self.first, chord / abs(chord))
        centre = self.first + chord / 2 * (1 + 1j / math.tan(self.angle))
        return Circle(centre, abs(centre - self.first))


Locus = Ray | Circle | Arc


def best_places(loci: list[Locus]) -> list[complex]:
    """No place, the one that fits, or two between which the loci cannot decide."""
    # Some of each kind, since a ray and a circle around its start cross best.
    chosen = [x for kind in (Ray, Circle, Arc) for x in [y for y in loci if type(y) is kind][:3]]
    curves = [x.curve() if isinstance(x, Arc) else x for x in chosen[:_MOST_LOCI]]
    sighted = [x.start for x in loci if isinstance(x, Ray)]
    sighted += [end for x in loci if isinstance(x, Arc) for end in (x.first, x.second)]
    scored = []
    for one, other in combinations(curves, 2):
        places = _crossings(one, other)
        # Arcs also cross at the targets that they share.
        near = 1e-6 * max((abs(place - end) for place in places for end in sighted), default=0)
        for place in places:
            if all(abs(place - end) > near for end in sighted):
                scored.append((sum(x.miss(place) for x in loci), place, places))
    if not scored:
        return []
    miss, place, twins = min(scored, key=lambda entry: entry[0])
    for other_miss, twin, _ in scored:
        if twin in twins and twin != place:
            apart = abs(twin - place)
            if apart > 20 * miss and not clearly_better(miss, other_miss, apart):
                return [place, twin]
    return [place]


def clearly_better(miss: float, other_miss: float, apart: float) -> bool:
    return other_miss > _BETTER * miss + _TELLING * apart


def _crossings(one: Ray | Circle, other: Ray | Circle) -> list[complex]:
    if isinstance(one, Ray):
        return _of_lines(one, other) if isinstance(other, Ray) else _of_line_and_circle(one, other)
    return _of_line_and_circle(other, one) if isinstance(other, Ray) else _of_circles(one, other)


def _of_lines(one: Ray, other: Ray) -> list[complex]:
    sine = (one.heading / other.heading).imag
    if abs(sine) < _PARALLEL or one.start == other.start:
        return []
    return [one.start + one.heading * ((other.start - one.start) / other.heading).imag / sine]


def _of_line_and_circle(ray: Ray, circle: Circle) -> list[complex]:
    centre = (circle.centre - ray.start) / ray.heading
    half = math.sqrt(max(circle.radius**2 - centre.imag**2, 0.0))
    return [ray.start + ray.heading * (centre.real + side * half) for side in (1, -1)]


def _of_circles(one: Circle, other: Circle) -> list[complex]:
    base = other.centre - one.centre
    length = abs(base)
    if length <= _PARALLEL * one.radius:
        return []
    along = (one.radius**2 - other.radius**2 + length**2) / (2 * length)
    across = math.sqrt(max(one.radius**2 - along**2, 0.0))
    return [one.centre + base / length * complex(along, side * across) for side in (1, -1)]
