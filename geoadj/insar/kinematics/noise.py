"""The noise of displacement series: what all points share of it."""

from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import DiagonalCovariance, FullCovariance, StochasticModel
from geoadj.adjustment.arrays import finite_number, real_array
from geoadj.errors import CovarianceError, InputError
from geoadj.insar.dates import Dates, as_dates, days_since
from geoadj.insar.kinematics.engine.records import LIGHTEST_TAILS as LIGHTEST_TAILS
from geoadj.insar.kinematics.timeline import Floats

MAX_MIXES = 8
HEAVIEST_TAILS = 2.5


def _floats(values: Any) -> Floats:
    return real_array(values, "shares, frequencies and date_variances")


def _positive(values: Floats) -> bool:
    return bool(((values > 0) & (values < np.inf)).all())


def _days(value: Any) -> float:
    return finite_number(value, "correlation_days")


def _caution(value: Any) -> float:
    return finite_number(value, "caution")


def _checked_matrix(matrix: Any) -> Floats | None:
    return None if matrix is None else FullCovariance(matrix).matrix


def _pair(values: Any) -> tuple[float, float]:
    pair = real_array(values, "bursts")
    if pair.shape != (2,) or not (0 <= pair[0] <= 2 and 0 < pair[1] < np.inf):
        raise InputError(f"bursts must be a size from 0 to 2 and a number of dates, not {values!r}")
    return float(pair[0]), float(pair[1])


@attrs.frozen(eq=False)
class SharedSeries:
    """The robust mean of a scene in mm, NaN where too few points have a value.

    ``noise`` is the part of it that is reference noise, and ``change`` its lasting change, if
    that is large enough to show at single points; otherwise they are zero. ``rate_variances`` are
    what that noise adds to the variance of the mean and of the last rate. ``rates`` is the
    distribution of the points' velocities: rows of the means, variances and weights of a mixture.
    """

    values: Floats
    noise: Floats
    change: Floats
    rate_variances: Floats
    description: str
    rates: Floats | None = None


@attrs.frozen(eq=False)
class ScenePriors:
    """How common things are in a scene.

    ``odds`` are those of hidden events and of slow wander, against the chosen model. ``bends`` is
    the share of points with a curve or a breakpoint, and ``spells`` has the shares of the kinds of
    motion that stops and goes.
    """

    odds: Floats
    bends: float = 0.0
    spells: Floats | None = None


@attrs.frozen(eq=False)
class NoiseModel:
    """The covariance of a point, apart from its own scale σ and its own correlated share ρ.

    Q = σ²·(ρ·exp(−|Δt| / correlation_days) + diag(white variances for that ρ)).

    Parameters
    ----------
    date_variances
        The variance of each date, relative to σ². What a date has above one is white noise.
    shares, frequencies
        The values of ρ that a point can have, ascending, and how common each is.
    caution
        By how much, in −2 log likelihood, each share is preferred to the one below it.
    matrix
        Q/σ² in full, in place of all the above.
    tails
        The degrees of freedom of Student's t, which may be infinite. Each date of each point then
        gets a weight of its own. With None, the noise is Gaussian and they all keep theirs.
    bursts
        With ``tails``: the standard deviation of the logarithm of the noise's level, and the
        number of dates over which that level is correlated.
    priors, shared
        What a selection has learnt of its scene: how common each kind of motion is, and the series
        that all points share.

    >>> noise = NoiseModel(["2020-01-01", "2020-01-31"], correlation_days=30, shares=[0.5])
    >>> noise.covariance(sigma=2.0).matrix.round(3)
    array([[4.   , 0.736],
           [0.736, 4.   ]])
    """

    dates: Dates = attrs.field(converter=as_dates, repr=lambda dates: f"<{len(dates)} dates>")
    correlation_days: float = attrs.field(default=0.0, converter=_days)
    shares: Floats = attrs.field(default=(0.0,), converter=_floats)
    frequencies: Floats = attrs.field(converter=_floats)
    date_variances: Floats = attrs.field(converter=_floats, repr=False)
    matrix: Floats | None = attrs.field(default=None, converter=_checked_matrix, repr=False)
    caution: float = attrs.field(default=0.0, converter=_caution, kw_only=True)
    tails: float | None = attrs.field(default=None, kw_only=True)
    bursts: tuple[float, float] = attrs.field(default=(0.0, 1.0), converter=_pair, kw_only=True)
    priors: ScenePriors | None = attrs.field(default=None, kw_only=True, repr=False)
    shared: SharedSeries | None = attrs.field(default=None, kw_only=True, repr=False)

    @frequencies.default
    def _equally_common(self) -> Floats:
        return np.ones(self.shares.shape) / max(self.shares.size, 1)

    @date_variances.default
    def _equal_dates(self) -> Floats:
        return np.ones(len(self.dates))

    def __attrs_post_init__(self) -> None:
        shares, variances = self.shares, self.date_variances
        if (self.dates[1:] <= self.dates[:-1]).any():
            raise InputError("the dates of a noise model must ascend, as those of a series do")
        in_range = shares.ndim == 1 and ((shares >= 0) & (shares < 1)).all()
        if not in_range or not 0 < len(shares) <= MAX_MIXES or (np.diff(shares) <= 0).any():
            raise InputError(
                f"shares must be 1 to {MAX_MIXES} ascending values from 0 to below 1, not {shares}"
            )
        if self.frequencies.shape != shares.shape or not _positive(self.frequencies):
            raise InputError(f"frequencies must be positive, one a share, not {self.frequencies}")
        if shares.any() and self.correlation_days <= 0:
            raise InputError(f"correlation_days must be positive, not {self.correlation_days}")
        if variances.shape != self.dates.shape or not _positive(variances):
            raise CovarianceError("date_variances must hold one positive variance a date")
        if self.matrix is not None and (self.matrix.shape != self.dates.shape * 2 or shares.any()):
            raise CovarianceError("matrix must have a row and a column a date, and no shares")
        if self.tails is not None and not (isinstance(self.tails, Real) and self.tails > 2):
            raise InputError(f"tails must be degrees of freedom above 2, not {self.tails!r}")
        if self.tails is not None and self.matrix is not None:
            raise InputError("noise with a full matrix is Gaussian; leave tails out")

    @property
    def white_variances(self) -> Floats:
        """``(shares, epochs)``. A quiet date has less white noise, but always some."""
        shares = self.shares[:, np.newaxis]
        return np.maximum(self.date_variances - shares, self.date_variances * (1 - shares) / 4)

    @property
    def penalties(self) -> Floats:
        """−2 log of a prior on the shares, added when a point's own is chosen.

        One series says little about its share, and a share that comes out too low by chance
        makes its results look better than they are. So a share is held to be unlikely if higher
        ones are more common in the scene. It never is because lower ones are.
        """
        at_least = np.maximum.accumulate(self.frequencies)
        return 2 * np.log(at_least[-1] / at_least) - self.caution * np.arange(len(at_least))

    @property
    def decay(self) -> Floats:
        """The correlation of the correlated part between each date and the next."""
        if not self.shares.any():
            return np.zeros(len(self.dates) - 1)
        return np.exp(-np.diff(days_since(self.dates[0], self.dates)) / self.correlation_days)

    def covariance(self, sigma: float = 1.0, mix: int = 0) -> StochasticModel:
        """The core's stochastic model of a point with ρ = ``shares[mix]``, in mm²."""
        if self.matrix is not None:
            return FullCovariance(sigma**2 * self.matrix)
        white = self.white_variances[mix]
        if self.shares[mix] == 0:
            return DiagonalCovariance(sigma**2 * white)
        days = days_since(self.dates[0], self.dates)
        correlation = np.exp(-np.abs(days[:, np.newaxis] - days) / self.correlation_days)
        return FullCovariance(sigma**2 * (self.shares[mix] * correlation + np.diag(white)))

    def simulate(self, mixes: NDArray[np.integer], random: np.random.Generator) -> Floats:
        """One series of noise with σ = 1 for each element of ``mixes``."""
        shape, tails = (len(mixes), len(self.dates)), self.tails or np.inf
        noise = _student(shape, tails, random)
        if self.matrix is not None:
            values, vectors = np.linalg.eigh(self.matrix)
            return noise @ (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        noise *= np.sqrt(self.white_variances)[mixes]
        (size, dates), levels = self.bursts, np.ones((1, 1))
        if size and self.tails:
            persistence = np.full(shape[1] - 1, np.exp(-1 / dates))
            levels = np.exp(size * markov_noise(persistence, len(mixes), random) - size**2)
            noise *= levels
        if self.shares.any():
            innovations = _student(shape[::-1], tails, random) * levels.T
            noise += np.sqrt(self.shares[mixes, np.newaxis]) * _carried(self.decay, innovations)
        return noise


def usual_mix(noise: NoiseModel) -> int:
    """The index of the median share."""
    return int(np.searchsorted(noise.frequencies.cumsum(), noise.frequencies.sum() / 2))


def known_median(values: Floats, axis: int) -> Floats:
    """Of those that are not NaN, or else NaN. Sorting is much faster than numpy's own ways."""
    values = np.array(np.moveaxis(values, axis, -1), order="C")
    values.sort()
    counts = values.shape[-1] - np.isnan(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([(counts - 1) // 2, counts // 2], axis=-1)
    return np.take_along_axis(values, middle, -1).mean(axis=-1)


def on_other_dates(noise: NoiseModel, dates: Dates, variances: Floats) -> NoiseModel:
    """What the points shared on the earlier dates says nothing of others."""
    return attrs.evolve(noise, dates=dates, date_variances=variances, shared=None)


def markov_noise(decay: Floats, points: int, random: np.random.Generator) -> Floats:
    """Series of unit variance in which each date has correlation ``decay`` with the next."""
    return _carried(decay, random.standard_normal((len(decay) + 1, points)))


def _carried(decay: Floats, noise: Floats) -> Floats:
    """From innovations of unit variance, with a row for each date."""
    for epoch, carried in enumerate(decay, start=1):
        noise[epoch] = carried * noise[epoch - 1] + np.sqrt(1 - carried**2) * noise[epoch]
    return noise.T


def _student(shape: tuple[int, int], tails: float, random: np.random.Generator) -> Floats:
    """With unit variance, by the polar form of Bailey (1994), which is faster than numpy's."""
    if tails >= LIGHTEST_TAILS:
        return random.standard_normal(shape)
    radius, angle = random.random((2, *shape), dtype=np.float32)
    radius = np.sqrt(np.expm1(np.log1p(-radius) * np.float32(-2 / tails)) * np.float32(tails - 2))
    return (radius * np.cos(angle * np.float32(2 * np.pi))).astype(np.float64)
