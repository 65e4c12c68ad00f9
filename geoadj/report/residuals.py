"""Whether the residuals look as the noise model says they should."""

import attrs
import numpy as np

from geoadj.blocks import one_blas_thread
from geoadj.errors import RankDefectError
from geoadj.insar import Selection
from geoadj.insar.dates import days_since
from geoadj.insar.kinematics.timeline import Floats
from geoadj.report.ranking import observed_epochs

_LAGS = 24


@attrs.frozen(eq=False)
class ResidualCheck:
    """Autocorrelation by the time between two dates, pooled over ``points``.

    A fit takes up part of the noise, most of all its slow part. So ``observed`` is to be compared
    with ``expected``, which comes from Qê, and not with the ``noise`` model's own, from Q.
    ``kurtosis`` is the excess of the standardised residuals over that of a Gaussian.
    """

    points: int
    days: Floats
    observed: Floats
    expected: Floats
    noise: Floats
    kurtosis: float

    @property
    def unmodelled(self) -> float:
        """The most correlation that the residuals have beyond what is expected."""
        return float(np.max(self.observed - self.expected))


@one_blas_thread()
def check_residuals(sample: Selection) -> ResidualCheck | None:
    """None if no point has residuals."""
    if not len(sample):
        return None
    days = days_since(sample.series.dates[0], sample.series.dates)
    apart = np.abs(days[:, np.newaxis] - days)
    lags = np.clip(np.rint(apart / np.median(np.diff(days))), 1, _LAGS + 1).astype(np.intp)
    np.fill_diagonal(lags, 0)
    sums, standardised = np.zeros((5, _LAGS + 2)), []
    for row in range(len(sample)):
        try:
            fit, seen = sample.adjustment(row), observed_epochs(sample, row)
        except RankDefectError:
            continue
        residuals, variance = fit.residuals, sample["sigma"][row] ** 2
        if not residuals @ residuals > 1e-12 * variance:
            continue
        pairs, covariance = np.ix_(seen, seen), fit.residual_covariance
        # Scaled alike, so that a wrong σ, or one wild point, does not pass for correlation.
        products = np.outer(residuals, residuals) / fit.variance_factor
        matrices = products, covariance, fit.model.covariance.matrix
        weights = [np.ones(covariance.shape), apart[pairs], *(m / variance for m in matrices)]
        own_lags = lags[pairs].ravel()
        sums += [np.bincount(own_lags, weight.ravel(), _LAGS + 2) for weight in weights]
        free = np.diag(covariance) > 1e-6 * variance  # an outlier's own residual is zero
        standardised.append(
            residuals[free] / np.sqrt(np.diag(covariance)[free] * fit.variance_factor)
        )
    if not standardised:
        return None
    sums = sums[:, :-1][:, sums[0, :-1] > 0]
    between, *covariances = sums[1:] / sums[0]
    observed, expected, noise = (values / values[0] for values in covariances)
    pooled = np.concatenate(standardised)
    kurtosis = float(np.mean(pooled**4) / np.mean(pooled**2) ** 2 - 3)
    return ResidualCheck(len(standardised), between, observed, expected, noise, kurtosis)
