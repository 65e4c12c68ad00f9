"""Survey networks against GNU Gama's results and the textbooks'."""

import csv
import json
from functools import cache
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest

from geoadj.errors import RankDefectError
from geoadj.io import read_network
from geoadj.survey import adjust_network
from geoadj.survey.solution import network_model

# In metres. The books round to 0.1 mm, and their standard deviations to 0.01 mm.
GAMA, BOOKS, BOOKS_STD = 1e-6, 5e-5, 5e-6

GAMA_IS_WRONG = "krumm/3D/Ghilani_GNSS_Baselines"
GAMA_STOPS_EARLY = "ctu/2019-zeman"
NO_REDUNDANCY = {"general/triangle-1", "general/triangle-2"}
OTHER_PRECISION = {GAMA_IS_WRONG, GAMA_STOPS_EARLY, *NO_REDUNDANCY}
OTHER_ELLIPSE = "krumm/2D/Ghilani21_10_DistanceAngle_fix"  # gama stops early here too
TWO_SOLUTIONS = {"Benning82_Distance_fix", "Ghilani14_5_Distance_fix", "Wolf_3D_Distance_fix"}


@pytest.fixture(scope="module")
def cases(data):
    rows = list(csv.DictReader((data / "gama" / "index.csv").read_text().splitlines()))
    assert len(rows) >= 58
    return {row["name"]: data / "gama" / row["name"] for row in rows}


@cache
def adjusted(stem):
    return adjust_network(read_network(f"{stem}.gkf"))


@cache
def gama(stem):
    root = ElementTree.parse(f"{stem}.expected.xml").getroot()
    for element in root.iter():
        element.tag = element.tag.partition("}")[2]
    return root


def coordinates(stem, which="adjusted"):
    points = gama(stem).find(f"coordinates/{which}")
    return {(p[0].text.strip(), c.tag.lower()): float(c.text) for p in points for c in p[1:]}


def deviations(stem):
    size, band, *values = (float(cell.text) for cell in gama(stem).find("coordinates/cov-mat"))
    widths = np.minimum(band + 1, size - np.arange(size)).astype(int)
    diagonal = np.array(values)[np.cumsum(widths) - widths]
    return dict(zip(coordinates(stem), np.sqrt(np.abs(diagonal)) / 1e3, strict=False))


def largest(result, expected, suffix=""):
    return max(abs(result[point][axis + suffix] - v) for (point, axis), v in expected.items())


def ellipse_difference(result, stem):
    """In metres: of the semi-axes, and what a difference in bearing does to the outline."""
    ours, apart = result.ellipses, [0.0]
    for point, *cells in gama(stem).iter("ellipse"):
        major, minor, bearing = np.array([float(cell.text) for cell in cells]) / [1e3, 1e3, 1]
        place = result.network.index[point.text.strip()]
        apart += [ours.major[place] - major, ours.minor[place] - minor]
        apart.append((major - minor) * np.sin(ours.bearing[place] - bearing))
    return np.abs(apart).max()


def beyond(differences, tolerance, what):
    """The cases that miss the tolerance."""
    missing = {name: f"{size:.1e}" for name, size in differences.items() if not size <= tolerance}
    worst = max(size for name, size in differences.items() if name not in missing)
    print(f"\n{what}: {len(differences) - len(missing)} within {worst:.1e}; not {missing}")
    return set(missing)


def test_redundancy_and_defect(cases):
    for name, stem in cases.items():
        result, expected = adjusted(stem), gama(stem).find(".//project-equations")
        found = [result.fit.model.size, len(result.fit.names), result.redundancy, result.defect]
        assert found == [int(cell.text) for cell in expected[:4]], name


def test_coordinates(cases):
    differences = {name: largest(adjusted(s), coordinates(s)) for name, s in cases.items()}
    assert beyond(differences, GAMA, "coordinates") == {GAMA_IS_WRONG, GAMA_STOPS_EARLY}


def one_step_from_gamas_start(stem):
    result = adjusted(stem)
    start = result.coordinates.copy()
    for (point, axis), value in coordinates(stem, "approximate").items():
        start[result.network.index[point], "xyz".index(axis)] = value
    equations = attrs.evolve(result._solution.equations, start=start)
    zero, model = np.zeros(len(equations.names)), network_model(equations, result._solution.factors)
    fit = model._linearise(equations.values, zero, zero).fit
    solution = attrs.evolve(
        result._solution, equations=equations, fit=fit, parameters=fit.parameters
    )
    return attrs.evolve(result, solution=solution)


@pytest.mark.parametrize("name", [GAMA_STOPS_EARLY, OTHER_ELLIPSE])
def test_gama_is_an_iteration_short_where_it_differs(cases, name):
    stem = cases[name]
    once = one_step_from_gamas_start(stem)
    apart = [largest(once, coordinates(stem)), largest(once, deviations(stem), "_std")]
    apart.append(ellipse_difference(once, stem))
    print(f"\n{name}: one step from gama's start ends {max(apart):.1e} m from its result")
    assert max(apart) <= GAMA / 10


def test_standard_deviations(cases):
    differences = {name: largest(adjusted(s), deviations(s), "_std") for name, s in cases.items()}
    assert beyond(differences, GAMA, "standard deviations") == OTHER_PRECISION


def test_ellipses(cases):
    differences = {name: ellipse_difference(adjusted(s), s) for name, s in cases.items()}
    assert beyond(differences, GAMA, "ellipses") == {GAMA_IS_WRONG, OTHER_ELLIPSE, *NO_REDUNDANCY}


def test_textbooks(cases):
    positions, spreads = {}, {}
    for name, stem in cases.items():
        if (path := stem.with_name(f"{stem.name}.published.json")).exists():
            points = json.loads(path.read_text())["points"]
            values = {(p, key): v for p, point in points.items() for key, v in point.items()}
            given = {key: v for key, v in values.items() if key[1] in "xyz"}
            stds = {(p, key[-1]): v for (p, key), v in values.items() if key[:-1] == "sd_"}
            positions[name] = largest(adjusted(stem), given)
            spreads[name] = largest(adjusted(stem), stds, "_std")
    assert not beyond(positions, BOOKS, "coordinates in books")
    assert not beyond(spreads, BOOKS_STD, "standard deviations in books")


def test_approximate_coordinates_are_not_needed(cases):
    refused = set()
    for name, stem in cases.items():
        result = adjusted(stem)
        points = [
            attrs.evolve(p, **{axis: None for axis in "xyz" if axis not in p.fixed + p.datum})
            for p in result.network.points
        ]
        try:
            again = adjust_network(attrs.evolve(result.network, points=points))
        except RankDefectError:
            refused.add(stem.name)
        else:
            assert np.nanmax(np.abs(again.coordinates - result.coordinates)) < GAMA, name
    assert refused == TWO_SOLUTIONS
