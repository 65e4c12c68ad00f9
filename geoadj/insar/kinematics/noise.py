"""The noise of displacement series: what all points share of it."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import DiagonalCovariance, FullCovariance, StochasticModel
from geoadj.adjustment.arrays import finite_number, real_array
from geoadj.errors import CovarianceError, InputError
from geoadj.insar.dates import Dates, as_dates, days_since
from geoadj.insar.kinematics.kernels.state import MAX_MIXES
from geoadj.insar.kinematics.timeline import Floats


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
        noise = random.standard_normal((len(mixes), len(self.dates)))
        if self.matrix is not None:
            values, vectors = np.linalg.eigh(self.matrix)
            return noise @ (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        noise *= np.sqrt(self.white_variances)[mixes]
        if self.shares.any():
            correlated = markov_noise(self.decay, len(mixes), random)
            noise += np.sqrt(self.shares[mixes, np.newaxis]) * correlated
        return noise


def markov_noise(decay: Floats, points: int, random: np.random.Generator) -> Floats:
    """Series of unit variance in which each date has correlation ``decay`` with the next."""
    noise = random.standard_normal((len(decay) + 1, points))
    for epoch, carried in enumerate(decay, start=1):
        noise[epoch] = carried * noise[epoch - 1] + np.sqrt(1 - carried**2) * noise[epoch]
    return noise.T
