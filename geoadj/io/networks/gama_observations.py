"""The observations of a gama-local file, from mm, gon, cc and d-m-s to metres and radians."""

import math
import re
from collections import Counter
from itertools import groupby
from typing import Any

import attrs
import numpy as np

from geoadj import survey
from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.io.networks.xml_tree import Element
from geoadj.survey.units import ARCSECOND, CC, DEGREE, GON, MILLIMETRE

# Each element in <obs>: its type, and the attribute that holds its default standard deviation.
_SIGHTS: dict[str, tuple[type[survey.Observations], str]] = {
    "direction": (survey.Directions, "direction-stdev"),
    "distance": (survey.Distances, "distance-stdev"),
    "angle": (survey.Angles, "angle-stdev"),
    "s-distance": (survey.SlopeDistances, "distance-stdev"),
    "z-angle": (survey.ZenithAngles, "zenith-angle-stdev"),
    "azimuth": (survey.Azimuths, "azimuth-stdev"),
}
DEFAULTS = tuple(dict.fromkeys(default for _, default in _SIGHTS.values()))
# The attributes and the children of each set.
SETS = {
    "obs": (("from", "orientation", "from_dh"), (*_SIGHTS, "dh")),
    "height-differences": ((), ("dh",)),
    "vectors": ((), ("vec",)),
    "coordinates": ((), ("point",)),
}
_DMS = re.compile(r"([-+]?)(\d{1,4})-(\d{1,2})-(\d{1,2}(?:\.\d*)?)", re.ASCII)


@attrs.frozen
class _Row:
    """``std`` is in ``unit``, as the row of a covariance matrix is; NaN if it is not given."""

    element: Element
    type: type[survey.Observations]
    points: tuple[str, ...]
    value: float
    std: float = math.nan
    unit: float = MILLIMETRE
    more: dict[str, Any] = attrs.Factory(dict)


class ObservationReader:
    def __init__(self, unit_std: float, notes: list[str]) -> None:
        self.observations: list[survey.Observations | survey.Correlated] = []
        self.saw_degrees = False
        self._unit_std, self._notes = unit_std, notes
        self._setups: Counter[str] = Counter()

    def read(self, group: Element, section: Element) -> None:
        """Add one set of observations, with the default precision of its ``section``."""
        attributes, children = SETS[group.tag]
        group.allow((*attributes, "extern"), (*children, "cov-mat"))
        if any(child.tag == "direction" for child in group.children):
            self._setups[_station(group)] += 1
        rows = [row for child in group.children for row in self._rows(child, group, section)]
        matrices = [child for child in group.children if child.tag == "cov-mat"]
        for extra in matrices[1:]:
            raise extra.error(f"<{group.tag}> has a second <cov-mat>; keep one")
        for row in () if matrices else rows:
            if math.isnan(row.std):
                raise row.element.error(_no_precision(row.element.tag))
        parts = [_as_observations(list(run)) for _, run in groupby(rows, lambda row: row.type)]
        if not matrices:
            self.observations += parts
            return
        units = np.array([row.unit for row in rows])
        covariance = _band_matrix(matrices[0], len(rows)) * np.outer(units, units)
        try:
            self.observations += [survey.Correlated(parts, covariance)] if rows else []
        except InputError as error:
            raise matrices[0].error(f"<cov-mat>: {error}") from None

    def _rows(self, element: Element, group: Element, section: Element) -> list[_Row]:
        match element.tag:
            case "cov-mat":
                return []
            case "dh":
                return [self._height_difference(element, group)]
            case "vec":
                return self._vector(element)
            case "point":
                return _coordinates(element)
        return [self._sight(element, group, section)]

    def _height_difference(self, element: Element, group: Element) -> _Row:
        element.allow(("from", "to", "val", "stdev", "dist", "extern"))
        std = element.positive("stdev", math.nan)
        if math.isnan(std):
            std = self._unit_std * math.sqrt(element.positive("dist", math.nan))
        points = element.word("from", group.word("from", "") or None), element.word("to")
        return _Row(element, survey.HeightDifferences, points, element.number("val"), std)

    def _vector(self, element: Element) -> list[_Row]:
        element.allow(("from", "to", "dx", "dy", "dz", "from_dh", "to_dh", "extern"))
        points, heights = (element.word("from"), element.word("to")), _heights(element, 0.0)
        note = "Antenna heights of vectors were applied along z, which is wrong unless z is up."
        if any(heights.values()) and note not in self._notes:
            self._notes.append(note)
        values = [element.number(name) for name in ("dx", "dy", "dz")]
        return [
            _Row(element, survey.VectorComponents, points, value, more=heights | {"axis": axis})
            for axis, value in enumerate(values)
        ]

    def _sight(self, element: Element, group: Element, section: Element) -> _Row:
        kind, default = _SIGHTS[element.tag]
        targets = ("bs", "fs") if kind is survey.Angles else ("to",)
        lifts = [f"{role}_dh" for role in ("from", *targets)]
        element.allow(("from", *targets, "val", "stdev", *lifts, "extern"))
        station = element.word("from", group.word("from", "") or None)
        more: dict[str, Any] = {}
        if kind is not survey.Angles:
            more |= _heights(element, group.number("from_dh", 0.0))
        if kind is survey.Directions:
            more["setup"] = self._setups[station] if self._setups[station] > 1 else ""
        value, unit = _angle(element) if kind.angular else (element.positive("val"), MILLIMETRE)
        self.saw_degrees |= unit == ARCSECOND
        std = element.positive("stdev", math.nan)
        if math.isnan(std) and default in section.attributes:
            std = section.positive(default) if kind.angular else _distance_std(section, value)
        return _Row(element, kind, (station, *map(element.word, targets)), value, std, unit, more)


def _station(group: Element) -> str:
    """Of a set's directions, which share one orientation."""
    directions = [child for child in group.children if child.tag == "direction"]
    stations = [child.word("from", group.word("from", "") or None) for child in directions]
    for child, station in zip(directions, stations, strict=True):
        if station != stations[0]:
            raise child.error("directions from another station need an <obs> of their own")
    return stations[0]


def _heights(element: Element, instrument: float) -> dict[str, Any]:
    return {
        "instrument_height": element.number("from_dh", instrument),
        "target_height": element.number("to_dh", 0.0),
    }


def _coordinates(element: Element) -> list[_Row]:
    point, kind = (element.word("id"),), survey.CoordinateComponents
    rows = [
        _Row(element, kind, point, element.number(name), more={"axis": axis})
        for axis, name in enumerate("xyz")
        if element.word(name, "")
    ]
    if not rows:
        raise element.error(f"point {point[0]} in <coordinates> has none; give x and y, or z")
    return rows


def _angle(element: Element) -> tuple[float, float]:
    """The value, and the unit of its standard deviation."""
    found = _DMS.fullmatch(element.word("val"))
    if not found:
        return element.number("val") * GON, CC
    degrees, minutes, seconds = map(float, found.groups()[1:])
    if minutes >= 60 or seconds > 60:  # 60 seconds come from rounding
        raise element.error(f"the angle {found[0]} has 60 or more minutes or seconds; correct it")
    size = (degrees + minutes / 60 + seconds / 3600) * DEGREE
    return -size if found[1] == "-" else size, ARCSECOND


def _distance_std(section: Element, metres: float) -> float:
    """a + b·kmᶜ."""
    terms = [section.parsed(t, "distance-stdev") for t in section.word("distance-stdev").split()]
    constant, factor, power = (*terms, *(0.0, 1.0)[len(terms) - 1 :])[:3]
    if len(terms) > 3 or min(constant, factor) < 0 or constant + factor == 0 or abs(power) > 9:
        raise section.error("distance-stdev must be 'a', 'a b' or 'a b c', with a + b·km^c above 0")
    try:
        return constant + factor * (metres / 1000) ** power
    except ArithmeticError:
        return math.inf  # refused with the observation's line


def _no_precision(tag: str) -> str:
    ways = {"dh": "stdev, dist or "} | {t: f"stdev, {d} or " for t, (_, d) in _SIGHTS.items()}
    return f"<{tag}> has no standard deviation; give {ways.get(tag, '')}a <cov-mat>"


def _as_observations(rows: list[_Row]) -> survey.Observations:
    try:
        return rows[0].type(
            [row.points for row in rows],
            [row.value for row in rows],
            [row.std * row.unit for row in rows],
            label=[row.element.word("extern", "") for row in rows],
            line=[row.element.line for row in rows],
            **{name: [row.more[name] for row in rows] for name in rows[0].more},
        )
    except InputError as error:
        raise InputError(f"{rows[0].element.file}: {error}") from None


def _band_matrix(element: Element, size: int) -> Array:
    """From the rows of its upper band."""
    element.allow(("dim", "band"), text=True)
    if (dim := element.number("dim")) != size:
        raise element.error(f"<cov-mat> has dim {dim:g}, but its set has {size} observations")
    band = element.number("band")
    if band < 0 or not band.is_integer():
        raise element.error(f"band is {band:g}; it must be a whole number from 0 to dim − 1")
    widths = np.minimum(min(int(band), size) + 1, size - np.arange(size))
    values = [element.parsed(word, "an element") for word in element.text.split()]
    if len(values) != widths.sum():
        raise element.error(
            f"<cov-mat> has {len(values)} numbers, but dim {size} and band {band:g} "
            f"need {widths.sum()}"
        )
    rows = np.repeat(np.arange(size), widths)
    columns = rows + np.arange(len(rows)) - np.repeat(np.cumsum(widths) - widths, widths)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix
