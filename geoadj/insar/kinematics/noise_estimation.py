"""The noise structure that points share, estimated by LS-VCE on a sample of them.

Signal that is not modelled would pass as correlated noise, and correlated noise that is not
modelled would pass as signal. So the sample's models and its noise are estimated in turn.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment import (
    ComponentCovariance,
    FunctionalModel,
    GaussMarkovModel,
    ResidualSample,
    epoch_variances,
    exponential_noise,
    pool_components,
)
from geoadj.blocks import one_blas_thread
from geoadj.errors import GeoadjError
from geoadj.insar.dates import DAYS_PER_YEAR, days_since
from geoadj.insar.kinematics.analysis import Analysis
from geoadj.insar.kinematics.calibration import roughly
from geoadj.insar.kinematics.candidates import Candidates
from geoadj.insar.kinematics.engine.records import BREAKPOINT, OK, OUTLIER
from geoadj.insar.kinematics.estimates import Estimates
from geoadj.insar.kinematics.noise import MAX_MIXES, NoiseModel, known_median
from geoadj.insar.kinematics.noise_spectrum import Spectrum
from geoadj.insar.kinematics.outcome import analyse
from geoadj.insar.kinematics.spells import count_bends
from geoadj.insar.kinematics.tails import FIRST_TAILS, learn_tails
from geoadj.insar.kinematics.timeline import Floats

_ROUNDS = 5
_WINDOW = 256
"""LS-VCE costs the cube of the epochs, so a longer series is taken in windows of this many."""

_FEWEST_FOR_DATES = 30
"""With fewer points, a noisy date cannot be told from an outlier."""

_CLIP = 3.5
"""Robust standard deviations beyond which a value is an outlier, and no evidence on its date."""

_LATEST_DATES, _PLAINLY_NOISY = 3, 3.0
_SIGNIFICANT = 3.0
_PRIOR_SPREAD = 1.0
"""Of the logarithm of the correlation time. It decides only when the data are silent."""

_DEGREE, _FEWEST_FOR_BENDS = 4, 60
"""In a shorter series, a polynomial would take most of what shows the correlation time."""

_CAUTION = 0.4
"""Set by simulation, so that 95% velocity intervals hold for short series, whose share is vague.
Beside the evidence in a long series it is negligible."""

_LARGEST_SHARE = 0.95


def estimate_noise(sample: Floats, batch: Analysis, heavy: bool = False) -> NoiseModel:
    """The correlation time, the noisy dates, how common each mix is, and if ``heavy`` the tails.

    ``batch`` has the library of what counts as signal; its noise model is not used.
    """
    layout, tails = batch.layout, FIRST_TAILS if heavy else None
    days = days_since(layout.timeline.dates[0], layout.timeline.dates)
    noise = _noise_model(layout, _usual_correlation_days(days), np.ones(len(days)), tails)
    for round_number in range(_ROUNDS):
        residuals, mixes = _standard_residuals(sample, roughly(batch.replace(noise=noise)))
        if not len(residuals):
            return noise
        moments = _Moments.of(_without_outliers(residuals), days, layout)
        previous = noise.correlation_days
        with one_blas_thread():
            correlation_days, share = _correlation(moments)
            variances = _date_variances(moments, correlation_days, share)
        noise = _noise_model(layout, correlation_days, variances, tails)
        if round_number and abs(np.log(correlation_days / previous)) < 0.15:
            break
    counts = np.bincount(mixes, minlength=len(noise.shares)) + 2 + len(mixes) / 200
    noise = attrs.evolve(noise, frequencies=counts / counts.sum(), caution=_CAUTION)
    return learn_tails(residuals, batch.replace(noise=noise)) if heavy else noise


def _usual_correlation_days(days: Floats) -> float:
    """A month at satellite revisit times, and in proportion for much shorter or longer ones."""
    interval = float(np.median(np.diff(days)))
    return float(
        np.clip(30.0, 1.5 * interval, min(10 * interval, max(days[-1] / 5, 1.5 * interval)))
    )


def _noise_model(
    layout: Candidates, correlation_days: float, variances: Floats, tails: float | None
) -> NoiseModel:
    """With shares that are equally hard to tell from their neighbours, by Fisher information."""
    dates = layout.timeline.dates
    decay = np.exp(-np.median(np.diff(days_since(dates[0], dates))) / correlation_days)
    frequencies = np.pi * np.arange(1, len(dates)) / len(dates)
    excess = (1 - decay**2) / (1 + decay**2 - 2 * decay * np.cos(frequencies)) - 1
    shares = _LARGEST_SHARE * np.linspace(0, 1, 200) ** 2
    density = (excess / (1 + shares[:, np.newaxis] * excess)).std(axis=1) + 1e-9
    length = np.r_[0, np.cumsum(np.diff(shares) * (density[1:] + density[:-1]))]
    spaced = np.interp(np.linspace(0, length[-1], MAX_MIXES), length, shares)
    return NoiseModel(dates, correlation_days, spaced, date_variances=variances, tails=tails)


def _standard_residuals(sample: Floats, batch: Analysis) -> tuple[Floats, NDArray[np.integer]]:
    """Residuals of each point's model over its σ, and its mix. Outliers stay in."""
    outcome = analyse(batch, sample)
    estimates = outcome.estimates(batch)
    # Outliers may be the very sign of a noisy date.
    estimates = attrs.evolve(
        estimates, events=estimates.events[estimates.events["kind"] != OUTLIER]
    )
    # A series without noise, such as an interpolated one, says nothing about it.
    usable = outcome["status"] == OK
    usable[usable] = outcome["sigma_posterior"][usable] > 0.8 * outcome["sigma"][usable]
    sigma, mixes = outcome["sigma"][usable, np.newaxis], outcome["mix"][usable]
    residuals = (sample - estimates.predict(batch.layout))[usable] / sigma
    if batch.layout.timeline.epochs >= _FEWEST_FOR_BENDS:
        bent = np.flatnonzero(count_bends(batch, estimates)[usable])
        bends = _bends(estimates.take(np.flatnonzero(usable)[bent]), batch.layout) / sigma[bent]
        residuals[bent] += _noise_in_bends(bends, batch, mixes[bent])
    return residuals, mixes


def _bends(estimates: Estimates, layout: Candidates) -> Floats:
    """Each point's trend with its breakpoints."""
    trends = {g.term.name: estimates.terms[g.term.name] for g in layout.grids if g.term.in_velocity}
    terms = {name: trends.get(name, own * np.nan) for name, own in estimates.terms.items()}
    events = estimates.events[estimates.events["kind"] == BREAKPOINT]
    return Estimates(terms, events, ()).predict(layout)


def _noise_in_bends(bends: Floats, batch: Analysis, mixes: NDArray[np.integer]) -> Floats:
    """The noise that fitted bends have taken beyond the polynomial, which VCE allows for.

    A weak bend gets its date or shape from the noise. If that stayed out of the residuals, the
    correlation time would come out too short wherever bends are common.
    """
    years, noise = batch.layout.timeline.years, batch.noise
    powers = np.linalg.qr(np.vander((years - years[0]) / np.ptp(years) - 0.5, _DEGREE + 1))[0]
    beyond = bends - bends @ powers @ powers.T
    dates = noise.correlation_days / (DAYS_PER_YEAR * np.median(np.diff(years)))
    slow = 1 + 2 * dates * noise.shares[mixes, np.newaxis]  # the variance of one slow component
    return beyond * slow / (slow + np.square(beyond).sum(axis=1, keepdims=True))


def _without_outliers(residuals: Floats) -> Floats:
    well_observed = np.isfinite(residuals).sum(axis=0) >= _FEWEST_FOR_DATES
    centre, spread = np.zeros(residuals.shape[1]), np.full(residuals.shape[1], 1.2)
    if well_observed.any():
        values = residuals[:, well_observed]
        centre[well_observed] = known_median(values, 0)
        deviations = np.abs(values - centre[well_observed])
        spread[well_observed] = np.maximum(1.4826 * known_median(deviations, 0), 1.0)
    # What the whole scene shares on a date is noise of that date, unless it stands out itself.
    usual_centre = 1.4826 * np.median(np.abs(centre))
    shared = np.where(np.abs(centre) > max(2.0, _CLIP * usual_centre), centre, 0.0)
    return np.where(np.abs(residuals - centre) > _CLIP * spread, np.nan, residuals - shared)


@attrs.frozen(eq=False)
class _Moments:
    """The sample's residuals, with the linear terms that VCE projects out of them."""

    residuals: Floats
    days: Floats
    columns: Floats
    counts: NDArray[np.integer]

    @classmethod
    def of(cls, residuals: Floats, days: Floats, layout: Candidates) -> "_Moments":
        # A season, a thermal signal or a bend too weak to be selected is still not noise.
        additions = [g.atoms for g in layout.grids if not g.shapes and not g.term.in_velocity]
        degree = _DEGREE if len(days) >= _FEWEST_FOR_BENDS else 1
        powers = np.polynomial.legendre.legvander(2 * days / days[-1] - 1, degree).T
        columns = np.vstack([powers[:2], *additions[layout.library.offset :], powers[2:]]).T
        return cls(residuals, days, columns, np.isfinite(residuals).sum(axis=0))

    @property
    def epochs(self) -> NDArray[np.intp]:
        """The dates that a fair part of the sample has."""
        return np.flatnonzero(self.counts >= max(self.counts.max() / 10, 1))

    @property
    def windows(self) -> list[NDArray[np.intp]]:
        return np.array_split(self.epochs, -(-len(self.epochs) // _WINDOW))

    def scatter(self, epochs: NDArray[np.intp]) -> tuple[Floats, float]:
        """The mean product of each two dates over the points that have both, and their number."""
        values = self.residuals[:, epochs]
        known = np.isfinite(values).astype(np.float64)
        values, pairs = np.nan_to_num(values), known.T @ known
        return values.T @ values / np.maximum(pairs, 1), float(pairs.mean())

    def design(self, epochs: NDArray[np.intp], with_common: bool = False) -> FunctionalModel:
        """A basis of the terms on these dates; in a short series, of the first few only.

        ``with_common`` adds the series that all points share. Whether signal or noise, it is a
        single draw, and would weigh as if each point had drawn it anew.
        """
        columns = self.columns[epochs, : max(len(epochs) // 4, 2)]
        if with_common and len(self.residuals) >= _FEWEST_FOR_DATES:
            columns = np.column_stack([columns, np.nanmean(self.residuals[:, epochs], axis=0)])
        basis, strengths, _ = np.linalg.svd(columns, full_matrices=False)
        return FunctionalModel(basis[:, strengths > 1e-8 * strengths[0]])


def _correlation(moments: _Moments) -> tuple[float, float]:
    """The correlation time with the highest restricted likelihood, and the mean share with it."""
    from scipy import optimize  # slow to import

    windows, days = moments.windows, moments.days
    if len(windows) > 1:  # a thinned series shows the long lags that no window has
        thinned = moments.epochs[:: len(windows)]
        windows = [*windows[:: -(-len(windows) // 2)], thinned]
    parts = [(days[w], moments.design(w, with_common=True), *moments.scatter(w)) for w in windows]
    usual, shares = np.log(_usual_correlation_days(days)), {}
    start = np.full(2, 0.5)

    def cost(logarithm: float) -> float:
        variances, log_likelihood = Spectrum.of(parts, np.exp(logarithm)).estimate(start, 0.3)
        start[:] = np.maximum(variances, 0.01)
        shares[logarithm] = variances[1] / variances.sum()
        return ((logarithm - usual) / _PRIOR_SPREAD) ** 2 / 2 - log_likelihood

    bounds = np.log(np.median(np.diff(days)) / 2), np.log(max(days[-1] / 2, np.exp(usual)))
    try:
        best = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 0.08}).x
    except GeoadjError:  # too few dates or residuals to tell the two components apart
        return float(np.exp(usual)), 0.3
    return float(np.exp(best)), float(shares[best])


def _date_variances(moments: _Moments, correlation_days: float, share: float) -> Floats:
    """Each date's variance over the typical one; one where the difference could be chance."""
    white, error = np.full(len(moments.days), np.nan), np.full(len(moments.days), np.inf)
    if len(moments.residuals) < _FEWEST_FOR_DATES:
        return np.ones(len(white))
    for epochs in moments.windows:
        correlated = exponential_noise(moments.days[epochs], correlation_days, share)
        start = ComponentCovariance(
            [*epoch_variances(len(epochs), max(1 - share, 0.05)), correlated]
        )
        scatter, count = moments.scatter(epochs)
        sample = ResidualSample(GaussMarkovModel(moments.design(epochs), start), scatter, count)
        try:
            estimate = pool_components([sample], known=[correlated.name], tolerance=0.5)
        except GeoadjError:  # as above
            continue
        white[epochs] = estimate.variances
        error[epochs] = estimate.standard_deviations * np.sqrt(count / moments.counts[epochs])
    if np.isnan(white).all():
        return np.ones(len(white))
    typical = np.nanmedian(white)
    excess = np.nan_to_num(white - typical)
    # The error grows with the estimate, which must not make a quiet date look certain.
    error = np.maximum(error, np.median(error[np.isfinite(error)]))
    with np.errstate(divide="ignore"):
        trusted = np.maximum(1 - (_SIGNIFICANT * error / excess) ** 2, 0.0)
    variances = np.maximum(1 + trusted * excess / (typical + share), 0.1)
    # Motion that has just begun looks like noisy last dates, and is what users most need to see.
    latest = variances[-_LATEST_DATES:]
    latest[(latest > 1) & (latest < _PLAINLY_NOISY)] = 1.0
    return variances
