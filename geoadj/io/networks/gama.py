"""The XML input of GNU Gama's gama-local: settings and points."""

import math
from typing import Any

from geoadj.errors import InputError
from geoadj.io.networks.gama_observations import DEFAULTS, SETS, ObservationReader
from geoadj.io.networks.xml_tree import Element, read_tree
from geoadj.io.source import FilePath
from geoadj.survey import Frame, Network, Point
from geoadj.survey.frame import LARGEST

# These steer only how gama-local computes and prints. tol-abs makes it drop observations.
_WITHOUT_EFFECT = (
    *("tol-abs", "algorithm", "cov-band", "language", "encoding"),
    "update-constrained-coordinates",
)
_PARAMETERS = ("sigma-apr", "conf-pr", "sigma-act", "angular", "angles", *_WITHOUT_EFFECT)
_MARKS = ("xy", "XY", "z", "Z", "xyz", "XYZ", "xyZ", "XYz")


def read_gama(path: FilePath, encoding: str | None = None) -> Network:
    """The network of a gama-local file, in metres and radians on the file's own axes."""
    root, notes = read_tree(path, encoding)
    network = _network_element(root)
    frame = _frame(network)
    settings = _settings(network)
    points = _PointReader(notes)
    reader = ObservationReader(settings["unit_std"], notes)
    for section in _children(network, "points-observations"):
        section.allow(DEFAULTS, ("point", *SETS))
        for element in section.children:
            if element.tag == "point":
                points.read(element, observed=False)
                continue
            reader.read(element, section)
            for point in _children(element, "point"):
                points.read(point, observed=True)
    if not reader.observations:
        raise network.error("the network has no observations; add some")
    settings.setdefault("degrees", reader.saw_degrees)
    return Network(points.points(), reader.observations, frame, notes=notes, **settings)


def _children(element: Element, tag: str) -> list[Element]:
    return [child for child in element.children if child.tag == tag]


def _network_element(root: Element) -> Element:
    if root.tag not in ("gama-local", "gama-xml"):
        raise root.error(f"the root element is <{root.tag}>, but a network needs <gama-local>")
    schema = [name for name in root.attributes if name.startswith("xsi:")]
    root.allow(("version", *schema), ("network",))
    if len(root.children) != 1:
        raise root.error(f"there are {len(root.children)} <network> elements; give one")
    network = root.children[0]
    network.allow(
        ("axes-xy", "angles", "epoch"), ("description", "parameters", "points-observations")
    )
    return network


def _frame(network: Element) -> Frame:
    angles = network.choice("angles", ("left-handed", "right-handed"), "left-handed")
    try:
        return Frame(network.word("axes-xy", "ne"), clockwise=angles == "left-handed")
    except InputError as error:
        raise network.error(f"axes-xy: {error}") from None


def _settings(network: Element) -> dict[str, Any]:
    found: dict[str, Any] = {"unit_std": 10.0, "confidence": 0.95, "aposteriori": True}
    for element in _children(network, "parameters"):
        element.allow(_PARAMETERS)
        found["unit_std"] = element.positive("sigma-apr", found["unit_std"])
        found["confidence"] = element.positive("conf-pr", found["confidence"])
        if found["confidence"] >= 1:
            raise element.error("conf-pr must be a probability below 1, such as 0.95")
        if scale := element.choice("sigma-act", ("apriori", "aposteriori"), ""):
            found["aposteriori"] = scale == "aposteriori"
        for name in ("angles", "angular"):  # the unit of the output, not of the input
            if circle := element.choice(name, ("400", "360"), ""):
                found["degrees"] = circle == "360"
    descriptions = _children(network, "description")
    for element in descriptions:
        element.allow((), text=True)
    return found | {"description": "\n".join(element.text.strip() for element in descriptions)}


class _PointReader:
    """A point may be described in several elements, each of which adds to it."""

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._first: dict[str, Element] = {}
        self._given: dict[str, dict[str, float]] = {}
        self._observed: dict[str, dict[str, float]] = {}
        self._roles: dict[str, dict[str, str]] = {}

    def read(self, element: Element, observed: bool) -> None:
        element.allow(("id", "x", "y", "z", "fix", "adj", "extern"))
        name = element.word("id")
        self._first.setdefault(name, element)
        values = {axis: element.number(axis) for axis in "xyz" if element.word(axis, "")}
        if ("x" in values) != ("y" in values):
            raise element.error(f"point {name} has only one of x and y; give both or neither")
        known = (self._observed if observed else self._given).setdefault(name, {})
        if not observed and any(known.get(axis, new) != new for axis, new in values.items()):
            raise element.error(
                f"duplicate point {name}: it was given other coordinates before, from line "
                f"{self._first[name].line} on; keep one set, or rename one of the points"
            )
        if any(abs(value) > LARGEST for value in values.values()):
            raise element.error(f"point {name} has a coordinate above {LARGEST:g}; correct it")
        known.update(values)
        adjusted = element.choice("adj", _MARKS, "")
        roles = {axis.lower(): "datum" if axis.isupper() else "adjusted" for axis in adjusted}
        roles |= dict.fromkeys(element.choice("fix", _MARKS, "").lower(), "fixed")
        earlier = self._roles.setdefault(name, {})
        if any((earlier.get(a, r) == "fixed") != (r == "fixed") for a, r in roles.items()):
            self._notes.append(
                f"Point {name} is marked both as fixed and as adjusted; line {element.line} holds."
            )
        earlier.update(roles)

    def points(self) -> list[Point]:
        return [self._point(name, element) for name, element in self._first.items()]

    def _point(self, name: str, element: Element) -> Point:
        values = self._observed.get(name, {}) | self._given.get(name, {})
        roles = self._roles[name]
        # fix="xyz" on a benchmark that has only a height fixes that height.
        fixed = "".join(a for a, role in roles.items() if role == "fixed" and a in values)
        if "fixed" in roles.values() and not fixed:
            raise element.error(f"point {name} is fixed, but lacks those coordinates; give them")
        return Point(
            name,
            *(values.get(axis, math.nan) for axis in "xyz"),
            fixed=fixed,
            datum="".join(axis for axis, role in roles.items() if role == "datum"),
            adjusted="".join(axis for axis, role in roles.items() if role != "fixed"),
        )
