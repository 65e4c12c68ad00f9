"""The adjustment of a survey network, by point and by observation."""

from functools import cached_property

import attrs
import numpy as np

from geoadj.adjustment import Adjustment
from geoadj.adjustment.arrays import Array, Indices, read_only
from geoadj.quality import Decision, overall_model_test
from geoadj.survey.blunders import Blunder, error_sizes, observation_tests, ranked
from geoadj.survey.cautions import cautions
from geoadj.survey.ellipses import Ellipses, confidence_factor
from geoadj.survey.frame import AXES
from geoadj.survey.layout import Layout
from geoadj.survey.network import Network
from geoadj.survey.options import SurveyOptions
from geoadj.survey.solution import Solution
from geoadj.survey.summary import summary
from geoadj.survey.variance_groups import Group, groups_of


@attrs.frozen(eq=False, repr=False)
class SurveyAdjustment:
    """What `adjust_network` returns, in metres and radians.

    Arrays have a row for each of the network's points or observations, with NaN where there is
    no value. ``result[id]`` gives one point's coordinates and standard deviations.
    """

    _solution: Solution
    options: SurveyOptions
    blunders: tuple[Blunder, ...] = ()
    held_groups: tuple[str, ...] = ()  # whose variance factor could not be estimated

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out, and reasons for doubt."""
        return (*self.network.notes, *cautions(self))

    @property
    def _layout(self) -> Layout:
        return self._solution.layout

    @property
    def network(self) -> Network:
        return self._layout.network

    @property
    def fit(self) -> Adjustment:
        """The core's linear adjustment of the active rows, for further tests."""
        return self._solution.fit

    @property
    def redundancy(self) -> int:
        return self.fit.redundancy

    @property
    def defect(self) -> int:
        return self.fit.model.defect

    @property
    def variance_factor(self) -> float:
        """ê'Wê over the redundancy; NaN if there is none."""
        return float(self.fit.variance_factor)

    @property
    def aposteriori(self) -> bool:
        """Whether standard deviations are scaled by the variance factor."""
        return self.network.aposteriori and self.redundancy > 0

    @property
    def variance_scale(self) -> float:
        return self.variance_factor if self.aposteriori else 1.0

    @cached_property
    def coordinates(self) -> Array:
        """Shape ``(points, 3)``; NaN unless fixed or determined."""
        known = self._layout.fixed | self._layout.unknown
        return read_only(np.where(known, self._solution.coordinates, np.nan))

    @cached_property
    def covariances(self) -> Array:
        """Of each point, shape ``(points, 3, 3)``; zero where it is fixed."""
        layout = self._layout
        blocks = np.zeros((len(layout.unknown), 3, 3))
        patterns = layout.unknown @ [1, 2, 4]
        for pattern in np.unique(patterns[patterns > 0]):
            points = np.flatnonzero(patterns == pattern)
            axes = np.flatnonzero(layout.unknown[points[0]])
            columns = layout.columns[np.ix_(points, axes)]
            blocks[np.ix_(points, axes, axes)] = self.fit.model.covariance_blocks(columns)
        lacking = np.isnan(self.coordinates)
        blocks[lacking[:, :, None] | lacking[:, None, :]] = np.nan
        return read_only(self.variance_scale * blocks)

    @cached_property
    def standard_deviations(self) -> Array:
        return read_only(np.sqrt(np.maximum(np.einsum("pii->pi", self.covariances), 0.0)))

    @cached_property
    def ellipses(self) -> Ellipses:
        in_plane = self._layout.unknown[:, :2, None].any(axis=1, keepdims=True)
        blocks = np.where(in_plane, self.covariances, np.nan)
        blocks[:, [0, 1], [0, 1]] = np.maximum(blocks[:, [0, 1], [0, 1]], 0.0)
        return Ellipses._of(blocks, self.network.frame)

    @property
    def confidence_factor(self) -> float:
        """What takes the ellipses to the network's confidence."""
        redundancy = self.redundancy if self.aposteriori else None
        return confidence_factor(self.network.confidence, redundancy)

    @cached_property
    def status(self) -> list[str]:
        """``adjusted``, ``datum`` (of a free network), ``fixed`` or ``not_observed``."""
        layout = self._layout
        masks = layout.datum & (self.defect > 0), layout.unknown, layout.fixed
        cases = [mask.any(axis=1) for mask in masks]
        return np.select(cases, ["datum", "adjusted", "fixed"], "not_observed").tolist()

    @cached_property
    def offsets(self) -> dict[str, tuple[float, float]]:
        """Orientations and other further unknowns, each with its standard deviation."""
        equations, angular = self._solution.equations, self.network.rows.angular
        if not equations.offsets:
            return {}
        part = slice(equations.coordinate_count, None)
        values = equations.first_offsets + self._solution.parameters[part]
        deviations = self.fit.standard_deviations[part] * self.variance_scale**0.5
        return {
            name: (float(value % (2 * np.pi) if angular[rows[0]] else value), float(std))
            for (name, rows), value, std in zip(
                equations.offsets.items(), values, deviations, strict=True
            )
        }

    @cached_property
    def observation_status(self) -> list[str]:
        """Of each observation: ``ok``, ``suspect``, ``unchecked``, ``removed`` or ``unused``."""
        rows = np.arange(len(self._layout.active))
        cases = {
            "removed": np.isin(rows, self._layout.rejected),
            "unused": ~self._layout.active,
            "suspect": self.tests.rejected,
            "ok": self.tests.accepted,
        }
        return np.select(list(cases.values()), list(cases), "unchecked").tolist()

    @cached_property
    def residuals(self) -> Array:
        """Observed less adjusted; also of the observations that were removed."""
        residuals = self._solution.equations.residuals(self._solution.parameters)
        residuals[list(self._layout.unusable)] = np.nan
        return read_only(residuals)

    @cached_property
    def adjusted_standard_deviations(self) -> Array:
        """Of the adjusted observations, scaled as those of the points are."""
        variances = self.variance_scale * np.maximum(self.fit.model.adjusted_variances, 0.0)
        return read_only(self._solution.for_all_rows(np.sqrt(variances)))

    @cached_property
    def redundancy_numbers(self) -> Array:
        return read_only(self._solution.for_all_rows(self.fit.redundancy_numbers))

    @cached_property
    def tests(self) -> Decision:
        """Of each observation: Baarda's w, or t if the variance is not taken as known."""
        return observation_tests(self._solution, self.options)

    @cached_property
    def ranking(self) -> Indices:
        """The rows that can be tested, the most suspect first."""
        return read_only(ranked(self.tests))

    @cached_property
    def _error_sizes(self) -> tuple[Array, Array]:
        return error_sizes(self._solution, self.options)

    @property
    def mdb(self) -> Array:
        """Minimal detectable biases, a priori; infinite where nothing checks an observation."""
        return read_only(self._error_sizes[0])

    @property
    def estimated_errors(self) -> Array:
        """Each observation's error, if it alone were wrong."""
        return read_only(self._error_sizes[1])

    @cached_property
    def overall_test(self) -> Decision:
        """ê'Wê against χ², at the network's confidence."""
        return overall_model_test(self.fit, self.network.significance)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        return groups_of(self._solution)

    def __getitem__(self, point: str) -> dict[str, float]:
        (place,) = self.network.places([point])
        values = [*self.coordinates[place].tolist(), *self.standard_deviations[place].tolist()]
        names = [*AXES, *(f"{axis}_std" for axis in AXES)]
        return {n: value for n, value in zip(names, values, strict=True) if not np.isnan(value)}

    def summary(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return self.summary()
