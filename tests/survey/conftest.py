"""A simulated site. Its observations come from compass geometry, not from the code under test."""

import math
from itertools import combinations, permutations

import numpy as np
import pytest

from geoadj import survey

# East, north, up.
PLACES = {
    "A": (0.0, 0.0, 10.0),
    "B": (310.0, 25.0, 22.0),
    "C": (285.0, 240.0, 4.0),
    "D": (-20.0, 265.0, 35.0),
    "E": (130.0, 110.0, 55.0),
    "F": (170.0, -140.0, 15.0),
}
ANGLE_STD, LENGTH_STD = 1e-5, 2e-3


class Site:
    def __init__(self, axes="ne", clockwise=True, places=PLACES, seed=None):
        self.frame, self.places = survey.Frame(axes, clockwise), places
        self.random = None if seed is None else np.random.default_rng(seed)
        self.lines = list(combinations(places, 2))

    def xyz(self, name):
        east, north, up = self.places[name]
        along = {"e": east, "w": -east, "n": north, "s": -north}
        return np.array([along[self.frame.axes[0]], along[self.frame.axes[1]], up])

    def points(self, fixed="AB", given="", datum="", axes="xyz"):
        def point(name):
            known = name in fixed or name in given or name in datum
            roles = {"fixed": axes * (name in fixed), "datum": axes * (name in datum)}
            return survey.Point(name, *(self.xyz(name) if known else ()), **roles)

        return [point(name) for name in self.places]

    def network(self, observations, **roles):
        return survey.Network(self.points(**roles), observations, self.frame)

    def noisy(self, values, std):
        return np.array(values) + (self.random.normal(0, std, len(values)) if self.random else 0)

    def azimuth(self, a, b):
        east, north, _ = np.subtract(self.places[b], self.places[a])
        return math.atan2(east, north) * (1 if self.frame.clockwise else -1)

    def rises(self, lines=None):
        lines = lines or self.lines
        values = [self.places[b][2] - self.places[a][2] for a, b in lines]
        return survey.HeightDifferences(lines, self.noisy(values, LENGTH_STD), LENGTH_STD)

    def distances(self, lines=None):
        lines = lines or self.lines
        values = [math.dist(self.places[a][:2], self.places[b][:2]) for a, b in lines]
        return survey.Distances(lines, self.noisy(values, LENGTH_STD), LENGTH_STD)

    def directions(self, lines=None):
        lines = lines or list(permutations(self.places, 2))
        values = [(self.azimuth(a, b) + ord(a[-1])) % math.tau for a, b in lines]
        return survey.Directions(lines, self.noisy(values, ANGLE_STD), ANGLE_STD)

    def azimuths(self, lines):
        values = [self.azimuth(a, b) % math.tau for a, b in lines]
        return survey.Azimuths(lines, self.noisy(values, ANGLE_STD), ANGLE_STD)

    def angles(self, corners):
        values = [(self.azimuth(a, c) - self.azimuth(a, b)) % math.tau for a, b, c in corners]
        return survey.Angles(corners, self.noisy(values, ANGLE_STD), ANGLE_STD)

    def slopes_and_zeniths(self, lines=None):
        lines, heights = lines or self.lines, {"instrument_height": 1.6, "target_height": 0.3}
        sights = np.array([self.xyz(b) - self.xyz(a) - [0, 0, 1.3] for a, b in lines])
        lengths = np.linalg.norm(sights, axis=1)
        zeniths = self.noisy(np.arccos(sights[:, 2] / lengths), ANGLE_STD)
        return [
            survey.SlopeDistances(lines, self.noisy(lengths, LENGTH_STD), LENGTH_STD, **heights),
            survey.ZenithAngles(lines, zeniths, ANGLE_STD, **heights),
        ]

    def error(self, result):
        """The largest, in metres."""
        truth = np.array([self.xyz(name) for name in self.places])
        return np.nanmax(np.abs(result.coordinates - truth))


@pytest.fixture
def make_site():
    return Site


@pytest.fixture
def site():
    return Site()


@pytest.fixture
def noisy():
    return Site(seed=3)
