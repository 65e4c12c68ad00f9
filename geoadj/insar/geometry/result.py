"""The result of a decomposition."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array
from geoadj.insar.geometry.averaging import View
from geoadj.insar.geometry.epochs import ComponentSeries, component_series
from geoadj.insar.geometry.options import DecompositionOptions
from geoadj.insar.geometry.pairing import Places
from geoadj.insar.geometry.solution import MAIN, NEGLECTED, Solution
from geoadj.insar.georeference import Georeference
from geoadj.insar.table import PointTable
from geoadj.quality import critical_value

_ELLIPSE_ALPHA, _TEST_ALPHA = 0.05, 0.01


@attrs.frozen(eq=False, repr=False)
class Decomposition(PointTable):
    """One row a place that any track sees. ``result[name]`` is a column.

    ``design`` has each track's line of sight on the axes of ``components``, as
    ``(places, tracks, 3)``. ``places.labels`` says where each input point went.
    """

    options: DecompositionOptions
    crs: str | None
    places: Places
    views: Sequence[View]
    design: Array
    solution: Solution
    table: Mapping[str, Any] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "table", self._columns())

    @property
    def components(self) -> tuple[str, ...]:
        """The middle one is taken as zero, to within ``neglected_std``."""
        if self.places.line is None:
            return "east", "north", "up"
        return "transversal", "longitudinal", "normal"

    @property
    def covariance(self) -> Array:
        """Of the velocities, ``(places, 3, 3)`` in (mm/yr)²."""
        return self.solution.covariance

    @property
    def georeference(self) -> Georeference:
        return Georeference("easting", "northing", self.crs)

    def series(self, dates: Any = None, *, max_gap: float = 120.0) -> ComponentSeries:
        """The displacement on ``dates``; by default the first track's that all tracks span.

        Each track is interpolated linearly, across ``max_gap`` days at the most.
        """
        return component_series(self, dates, max_gap)

    def summary(self) -> str:
        counts = Counter(self["status"].tolist()).most_common()
        lines = [f"{len(self):,} places: " + ", ".join(f"{n:,} {status}" for status, n in counts)]
        for view, labels in zip(self.views, self.places.labels, strict=True):
            dates = view.fit.series.dates
            lines.append(
                f"{view.name}: {view.points.sum():,} of {len(labels):,} points used, "
                f"{len(dates)} dates from {dates[0]} to {dates[-1]}"
            )
        lines.append(f"Model: {self.options.model}")
        third = self.components[NEGLECTED]
        for axis in MAIN:
            if (known := self.solution.resolved[:, axis]).any():
                lines.append(
                    f"{self.components[axis].capitalize()}: median standard deviation "
                    f"{np.median(self.solution.std[known, axis]):.2f} mm/yr; 1 mm/yr of {third} "
                    f"motion adds {np.median(self.solution.leak[known, axis]):+.2f}"
                )
            else:
                lines.append(f"{self.components[axis].capitalize()}: resolved nowhere")
        assumed = np.sqrt(self.options.neglected_variance)
        lines.append(f"The {third} velocity is taken as 0 +/- {assumed:g} mm/yr")
        if self.places.line and self.crs is None:
            lines.append("The coordinate system is unknown, so its north is taken as true north")
        return "\n".join(lines)

    def _columns(self) -> dict[str, Any]:
        solution, names, places = self.solution, self.components, self.places
        tracks = np.sum([view.points > 0 for view in self.views], axis=0)
        first, last = (~solution.resolved[:, axis] for axis in MAIN)
        labels = ["ok", *(f"{names[axis]}_unresolved" for axis in MAIN), "unresolved"]
        labels += ["no_data", "one_track"]
        status = np.array(labels)[np.where(tracks < 2, 4 + tracks, first + 2 * last)]
        table = {"id": places.ids, **places.coordinates, "status": status}
        shown = range(3) if self.options.neglected_variance else MAIN
        for axis in shown:
            table[f"velocity_{names[axis]}"] = solution.values[:, axis]
            table[f"velocity_{names[axis]}_std"] = solution.std[:, axis]
        for one, other in combinations(shown, 2):
            table[f"covariance_{names[one]}_{names[other]}"] = solution.covariance[:, one, other]
        table |= _ellipses(solution.covariance)
        for axis in MAIN:
            table[f"dilution_{names[axis]}"] = solution.dilution[:, axis]
            table[f"{names[axis]}_per_{names[NEGLECTED]}"] = solution.leak[:, axis]
        if len(self.views) > 2:
            limit = critical_value(_TEST_ALPHA, np.maximum(tracks - 2, 1))
            table["omt_ratio"] = np.where(tracks > 2, solution.misfit / limit, np.nan)
        if places.line and places.chainage is not None:
            table["azimuth"] = places.line.azimuths(places.chainage)
        return table | {f"points_{n}": view.points for n, view in enumerate(self.views, start=1)}


def _ellipses(covariance: Array) -> dict[str, Array]:
    """In the plane of the main components, with the angle from the first towards the second."""
    across, up, both = covariance[:, 0, 0], covariance[:, 2, 2], covariance[:, 0, 2]
    mean, radius = (across + up) / 2, np.hypot((across - up) / 2, both)
    scale = critical_value(_ELLIPSE_ALPHA, 2)
    return {
        "ellipse_major": np.sqrt(scale * (mean + radius)),
        "ellipse_minor": np.sqrt(scale * np.maximum(mean - radius, 0.0)),
        "ellipse_angle": np.degrees(np.arctan2(2 * both, across - up) / 2),
    }
