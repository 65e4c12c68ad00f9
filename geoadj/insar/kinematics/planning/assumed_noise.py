"""The noise that a plan assumes, and whether the selection will know it."""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import finite_number
from geoadj.errors import InputError
from geoadj.insar.dates import Dates
from geoadj.insar.kinematics.noise import NoiseModel, on_other_dates, usual_mix
from geoadj.insar.kinematics.notes import describe_tails
from geoadj.insar.kinematics.planning.calendar import named, positive
from geoadj.insar.kinematics.selection import Selection

_LARGEST_SHARE = 0.95


@attrs.frozen(eq=False)
class AssumedNoise:
    """One point's noise: ``sigma`` in mm, of whose square ``share`` is correlated over ``days``.

    ``structure`` is what an earlier scene shared. A ``covariance`` replaces all of these.
    """

    sigma: float
    estimated: bool
    share: float = 0.0
    days: float = 0.0
    structure: NoiseModel | None = None
    covariance: Any = None

    @classmethod
    def of(
        cls,
        sigma: Any = None,
        correlated_share: Any = None,
        correlation_days: Any = None,
        noise: Any = None,
        covariance: Any = None,
        estimated: bool | None = None,
    ) -> "AssumedNoise":
        """By default white noise and a covariance are known, and other noise is estimated."""
        if not isinstance(estimated, bool | np.bool_ | None):
            raise InputError(f"estimated must be True or False, not {estimated!r}")
        correlated = correlated_share is not None or correlation_days is not None
        if covariance is not None:
            if correlated or sigma is not None or noise is not None:
                raise InputError("a covariance describes all of the noise; give nothing beside it")
            return cls(np.nan, bool(estimated), covariance=covariance)
        if noise is not None and correlated:
            raise InputError(
                f"{named('noise')} has its own correlation; leave out {named('correlated_share')} "
                f"and {named('correlation_days')}"
            )
        if isinstance(noise, Selection):
            known = noise.settings.knows_sigma
            sigma, noise = typical_sigma([noise]) if sigma is None else sigma, noise.noise
            estimated = not known or len(noise.shares) > 1 if estimated is None else estimated
        if sigma is None:
            remedy = "with a noise model" if noise else f"or an earlier result as {named('noise')}"
            raise InputError(f"a plan needs the noise: give {named('sigma')} in mm, {remedy}")
        sigma = positive(sigma, named("sigma"))
        if noise is None:
            share, days = _correlation(correlated_share, correlation_days)
            return cls(sigma, share > 0 if estimated is None else bool(estimated), share, days)
        if not isinstance(noise, NoiseModel):
            raise InputError(f"noise must be a Selection or a NoiseModel, not {noise!r}")
        share, noise = float(noise.shares[usual_mix(noise)]), attrs.evolve(noise, shared=None)
        return cls(
            sigma, estimated is None or bool(estimated), share, noise.correlation_days, noise
        )

    def structure_on(self, dates: Dates) -> NoiseModel | None:
        """What was particular to the earlier dates says nothing about others."""
        earlier = self.structure
        if earlier is None or np.array_equal(earlier.dates, dates):
            return earlier
        if earlier.matrix is not None:
            raise InputError(
                f"{named('noise')} is a full covariance, which holds only on its own dates; "
                f"give {named('sigma')}, {named('correlated_share')} and "
                f"{named('correlation_days')} instead"
            )
        return on_other_dates(earlier, dates, np.ones(len(dates)))

    def model_on(self, dates: Dates) -> NoiseModel:
        """The point's own noise for σ = 1, on ascending dates."""
        structure = self.structure_on(dates) or NoiseModel(dates, self.days)
        return attrs.evolve(structure, shares=[self.share], frequencies=[1.0], caution=0.0)

    def describe(self, dates: Dates) -> str:
        earlier = self.structure
        if self.covariance is not None or (earlier and earlier.matrix is not None):
            what = "the covariance given"
        elif self.share:
            what = (
                f"sigma {self.sigma:.3g} mm, {self.share:.0%} correlated over {self.days:.3g} days"
            )
        else:
            what = f"white, sigma {self.sigma:.3g} mm"
        if earlier and np.ptp(earlier.date_variances):
            kept = np.array_equal(earlier.dates, dates)
            what += ", with its noisy dates" if kept else ", without the earlier noisy dates"
        what += describe_tails(earlier) if earlier else ""
        if self.estimated:
            return f"{what}; to be estimated, as by select without --sigma"
        if what.startswith("white"):
            return f"{what}; taken as known, as by select --sigma"
        return f"{what}; taken as known, as by select_models(covariance=...)"


def typical_sigma(selections: Any) -> float:
    """The median σ of the points in these blocks of a result."""
    sigmas = np.concatenate([selection["sigma"] for selection in selections])
    if not np.isfinite(sigmas).any():
        raise InputError(f"no point of {named('noise')} has a result; give {named('sigma')}")
    return float(np.median(sigmas[np.isfinite(sigmas)]))


def _correlation(share: Any, days: Any) -> tuple[float, float]:
    if share is None and days is None:
        return 0.0, 0.0
    if share is None or days is None:
        raise InputError(
            f"give {named('correlated_share')} and {named('correlation_days')} together"
        )
    share = finite_number(share, named("correlated_share"))
    if not 0 <= share <= _LARGEST_SHARE:
        raise InputError(
            f"{named('correlated_share')} must be from 0 to {_LARGEST_SHARE}, not {share:g}"
        )
    return share, positive(days, named("correlation_days"))
