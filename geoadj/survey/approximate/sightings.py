"""Horizontal lengths and circle readings, arranged by point."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from statistics import median

from geoadj.survey.approximate.clues import BEARINGS

Line = tuple[str, str]


class Sightings:
    """Circles that were read along the same line are joined, since one orients the other."""

    def __init__(
        self,
        lengths: Iterable[tuple[str, str, float]],
        readings: Iterable[tuple[Hashable, str, str, float]],
    ) -> None:
        repeats: dict[Line, list[float]] = defaultdict(list)
        for start, end, length in lengths:
            repeats[min(start, end), max(start, end)].append(length)
        self.lengths: dict[str, dict[str, float]] = defaultdict(dict)
        for (start, end), values in repeats.items():
            self.lengths[start][end] = self.lengths[end][start] = median(values)
        self.circles = _joined(readings)
        self.lines: dict[str, list[tuple[Hashable, str, str, float]]] = defaultdict(list)
        self.sights: dict[Line, tuple[Hashable, float]] = {}
        for circle, lines in self.circles.items():
            for (station, target), reading in lines.items():
                self.sights[station, target] = circle, reading
                for point in (station, target):
                    self.lines[point].append((circle, station, target, reading))

    def neighbours(self, point: str) -> list[str]:
        """In a fixed order, those with a length first."""
        sighted = (b if a == point else a for _, a, b, _ in self.lines[point])
        return list(dict.fromkeys([*self.lengths[point], *sighted]))


def _joined(
    readings: Iterable[tuple[Hashable, str, str, float]],
) -> dict[Hashable, dict[Line, float]]:
    given: dict[Hashable, dict[Line, float]] = {BEARINGS: {}}
    for circle, station, target, reading in readings:
        given.setdefault(circle, {}).setdefault((station, target), reading)
        if circle is BEARINGS:
            given[circle].setdefault((target, station), reading + math.pi)
    sharing = defaultdict(list)
    for circle, lines in given.items():
        for line in lines:
            sharing[line].append(circle)
    joined = {}
    for circle in list(given):
        if circle not in given:
            continue
        joined[circle] = lines = given.pop(circle)
        waiting = list(lines)
        for line in waiting:
            for other in (given.pop(name) for name in sharing[line] if name in given):
                turn = lines[line] - other[line]
                fresh = {new: reading + turn for new, reading in other.items() if new not in lines}
                lines.update(fresh)
                waiting.extend(fresh)
    return joined
