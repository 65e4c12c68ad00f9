"""How the points of one selection are analysed: the candidates, their noise and the rule."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import special

from geoadj.blocks import Schedule
from geoadj.errors import CovarianceError, InputError
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.canonical import Exponential
from geoadj.insar.kinematics.criterion import Criterion
from geoadj.insar.kinematics.engine.records import KINDS, LARGEST_VALUE, OUTLIER, Basis, Weights
from geoadj.insar.kinematics.engine.searching import Scoring
from geoadj.insar.kinematics.engine.weighting import NoiseFamily
from geoadj.insar.kinematics.events import EVENTS, Outlier
from geoadj.insar.kinematics.library import added_parameters
from geoadj.insar.kinematics.noise import LIGHTEST_TAILS, NoiseModel, SharedSeries, usual_mix
from geoadj.insar.kinematics.shapes import position_of
from geoadj.insar.kinematics.timeline import Floats

if TYPE_CHECKING:
    from geoadj.insar.kinematics.rules import Rule

FEWEST_EPOCHS = {True: 5, False: 10}
"""The shortest series that gets a result, by whether σ is known."""

FEWEST_REDUNDANCY = {True: 1, False: 4}
"""A model that leaves fewer degrees of freedom is not considered, by whether σ is known."""

_RECENT = 5, 12
"""The fewest and the most observations for which an event may still be an excursion."""

_PROCESS_TAILS = 5.0
"""Innovations are weighted as if with so many times the degrees of freedom of the white noise.
With as few, every true step would pass for one of them."""

_CHANGE_NOISE = 0.8
"""The variance of a change's size over its mean, with what it shares with its neighbours."""


def gets_no_result(rows: Any) -> Any:
    """Series that are too short, constant or damaged. They must not affect the others."""
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    short = (~np.isnan(rows)).sum(axis=1) < FEWEST_EPOCHS[True]
    return short | (low == high) | (np.maximum(-low, high) > LARGEST_VALUE)


@attrs.frozen(eq=False)
class Analysis:
    """What all points of a selection share. A rule is given it, as ``batch``, to make a criterion.

    With ``forced``, every point is given the library's last model. With ``averages``, rates allow
    for the choice of model. ``reference_noise`` is what is taken off every series, if that was
    asked for, and ``notes`` are the settings in words.
    """

    layout: Candidates
    noise: NoiseModel
    knows_sigma: bool
    exhaustive: bool = False
    forced: bool = False
    averages: bool = False
    wavelength: float | None = None
    schedule: Schedule = attrs.field(factory=Schedule)
    rule: "Rule" = attrs.field(default=None)
    criterion: Criterion = attrs.field(default=None)
    reference_noise: Floats | None = None
    notes: tuple[str, ...] = ()

    def replace(self, **changes: Any) -> "Analysis":
        return attrs.evolve(self, **changes)

    def admissible(self) -> NDArray[np.bool_]:
        """By number of observations and model: whether enough redundancy is left."""
        return self._steady_redundancy - self.layout.added >= FEWEST_REDUNDANCY[self.knows_sigma]

    def inflation(self) -> Floats:
        """By number of observations and model: how much an estimated σ inflates T (Bartlett)."""
        redundancy = np.maximum(self._steady_redundancy, 1)
        inflation = redundancy / np.maximum(redundancy - self.layout.added / 2 - 1, 1)
        return np.ones(inflation.shape) if self.knows_sigma else inflation

    @property
    def _steady_redundancy(self) -> NDArray[np.int64]:
        counts = np.arange(self.layout.timeline.epochs + 1)[:, np.newaxis]
        return counts - self.layout.library.steady_size

    @property
    def heavy(self) -> bool:
        """Whether each date gets its own weight. An outlier then has none, and is no column."""
        return self.noise.tails is not None

    @property
    def thorough(self) -> bool:
        """Whether the search starts from every base, and seeks each curve on its whole grid."""
        calibrated = getattr(self.rule, "name", "calibrated") == "calibrated"
        return self.exhaustive or self.forced or not (calibrated or self.heavy)

    @property
    def names_outliers(self) -> bool:
        """Whether dates of no weight are listed as events."""
        return self.heavy and Outlier() in self.layout.library.events

    @property
    def shared(self) -> SharedSeries | None:
        """What the scene shares. The rest of the noise was learnt without it, whatever the rule."""
        return self.noise.shared

    @cached_property
    def recent(self) -> int:
        """For how many observations after it, or before, an event may be an excursion.

        Correlated noise takes about three correlation times to die away.
        """
        days = np.median(np.diff(self.layout.timeline.years)) * 365.25
        dates = 3 * self.noise.correlation_days / days if self.heavy else 0
        return int(min(np.clip(round(dates), *_RECENT), self.layout.observations // 5))

    @cached_property
    def basis(self) -> Basis:
        basis, timeline = self.layout.basis, self.layout.timeline
        if not self.heavy:
            return basis
        earliest, shapes = basis.earliest.copy(), basis.shapes.copy()
        earliest[OUTLIER] = timeline.epochs
        grids = [grid for grid in self.layout.grids if grid.shapes]
        if grids and grids[0].term == Exponential() and not self.forced:
            # A curve that bends only within the last dates is an event there, and no trend.
            window = timeline.years[-1] - timeline.years[-1 - self.recent]
            bend = -np.arcsinh(timeline.span / window / 2)
            shapes["lower"][0] = max(position_of(grids[0].shapes[0], bend), 0.0)
        return basis._replace(earliest=earliest, shapes=shapes, names_outliers=True)

    @cached_property
    def thresholds(self) -> Floats:
        admissible = self.admissible()
        table = _rule_table(self.criterion.thresholds, admissible.shape, "thresholds")
        return np.where(admissible, table, np.inf)

    @cached_property
    def overall(self) -> Floats:
        shape = self.layout.timeline.epochs + 1, int(self.layout.added.max()) + 1
        return _rule_table(self.criterion.overall, shape, "overall critical values")

    @cached_property
    def scoring(self) -> Scoring:
        layout, thresholds = self.layout, self.thresholds
        if self.criterion.gated and not (self.knows_sigma or self.forced):
            raise InputError("a rule gated by the overall model test must set needs_sigma = True")
        further = np.full((len(thresholds), KINDS), np.inf)
        for kind, event in enumerate(EVENTS):
            if event in layout.library.events and layout.library.further_events != 0:
                further[:, kind] = thresholds[:, layout.alone(event, 2)] / 2
        sizes = [sum(added_parameters(t, layout.timeline) for t in base) for base in layout.bases]
        room = self._steady_redundancy - sizes - FEWEST_REDUNDANCY[self.knows_sigma]
        return Scoring(
            thresholds,
            layout.dimensions,
            layout.listed,
            further,
            room // 2,  # an event's date takes a degree of freedom too
            int(self.criterion.comparison),
            layout.library.steady_size,
        )

    @cached_property
    def family(self) -> NoiseFamily:
        noise, layout = self.noise, self.layout
        decay, white = np.append(noise.decay, 0.0), noise.white_variances
        gained = np.outer(noise.shares, 1 - np.r_[0.0, noise.decay] ** 2)
        empty = np.empty(0, np.int64)
        nominal = Weights(empty, white, gained, decay, np.empty((0, 0)), np.empty((0, 0)))
        mix = usual_mix(noise)
        changes = white[mix, 1:] + white[mix, :-1] + 2 * noise.shares[mix] * (1 - noise.decay)
        tails = min(noise.tails or 0.0, LIGHTEST_TAILS)
        if self.names_outliers:
            threshold = self.thresholds[layout.observations, layout.alone(Outlier())]
        else:
            threshold = outlier_threshold(self, 0.002) if self.heavy else np.inf
        return NoiseFamily(
            nominal,
            np.array(noise.shares),
            np.array(noise.date_variances),
            noise.penalties,
            np.r_[changes[0], changes] ** -0.5,
            float(tails),
            float(_PROCESS_TAILS * tails),
            *_burst_smoother(*noise.bursts),
            float(min(threshold, 1e12)),
        )

    @cached_property
    def matrix(self) -> Floats | None:
        """A user's own covariance over σ², checked."""
        if self.noise.matrix is None:
            return None
        matrix = self.noise.matrix.copy()
        if self.layout.drops_origin:  # that date is left out, and may well have no variance
            origin = self.layout.timeline.origin
            matrix[origin, :] = matrix[:, origin] = 0.0
            matrix[origin, origin] = 1.0
        covariance = attrs.evolve(self.noise, matrix=matrix).covariance()
        if covariance.rank < covariance.size:
            raise CovarianceError(
                f"the covariance is singular (rank {covariance.rank} of {covariance.size}). Model "
                "selection needs a regular one: add the reference date's own variance"
            )
        return matrix


def outlier_threshold(analysis: Analysis, alpha: float) -> float:
    """Roughly, the squared w-test that some date of a steady point exceeds with ``alpha``."""
    dates = analysis.layout.observations
    freedom = 1 / (1 / (analysis.noise.tails or np.inf) + 1 / max(dates - 4, 2))
    return float(special.stdtrit(freedom, alpha / dates / 2) ** 2)


def _burst_smoother(size: float, dates: float) -> tuple[float, float]:
    """The carry and the doubt of the best linear estimate of a level from the changes around it."""
    if not size:
        return 0.0, np.inf
    variance, persistence = np.expm1(size**2), np.exp(-1 / dates)
    lags = np.r_[-60:-1, 2:61] - np.r_[np.full(59, -0.5), np.full(59, 0.5)]
    signal = variance * persistence ** np.abs(lags - lags[:, np.newaxis])
    covariance = signal + _CHANGE_NOISE * np.eye(len(lags))
    weights = np.linalg.solve(covariance, variance * persistence ** np.abs(lags))[59:]
    carry = float(np.clip(weights[1] / weights[0], 0.0, 0.98))
    return carry, float(max(1 / weights[0] - 2 / (1 - carry), 0.1))


def _rule_table(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    """A rule's table at its full size, since the kernels do not check their indices."""
    try:
        table = np.array(np.broadcast_to(values, shape), dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"the rule's {what} must be numbers of shape {shape}, not {np.shape(values)}"
        ) from None
    if np.isnan(table).any():
        raise InputError(f"the rule's {what} hold NaN; infinity is what rules a model out")
    return table
