"""The settings of a selection."""

from typing import Any

import attrs
import numpy as np

from geoadj.blocks import Schedule
from geoadj.errors import InputError
from geoadj.insar.kinematics.noise import NoiseModel
from geoadj.insar.kinematics.rules import Rule

SEARCHES = ("conditional", "exhaustive")
TAILS = ("heavy", "gaussian")


@attrs.frozen(eq=False, kw_only=True)
class SelectionOptions:
    """Settings of ``select_models`` and ``fit_model``, which also take them as keywords.

    Arrays with a value per epoch follow the order in which the series was given its dates.

    Parameters
    ----------
    sigma
        Standard deviation of white noise in mm: one number, one a point, or one an epoch. Where
        points and epochs are equally many, give shape ``(points, 1)`` or ``(1, epochs)``.
    covariance
        Instead, the covariance of every series in mm², as a matrix or a stochastic model.
    noise
        Instead, the shared noise structure of an earlier result; each point's own scale and mix
        are estimated. What that scene shared is learnt anew if these points lack it.
        With none of these three, the structure is estimated too.
    rule, alpha, power
        ``calibrated``, ``ratio``, ``aic``, ``bic``, ``p-value`` or a :class:`Rule`; its
        false-alarm rate; and the power to which MDVs refer.
    terms
        Names or objects of what may be added to, or replace, the linear trend. By default all
        built-in ones but ``quadratic``, with ``temperature`` only if that is given. Other rules
        than ``calibrated`` also leave out ``semiannual``, ``relaxation`` and ``irregular``.
    max_events
        By default any number under the calibrated rule, 1 under the ratio rule and 2 under others.
        With heavy tails, outliers do not count.
    search
        ``conditional`` adds, moves and drops one event at a time. ``exhaustive`` first tries all
        pairs, and is the default under the ratio rule.
    rate_support
        Observations that a breakpoint needs on either side: 5, and 0 under the ratio rule. With
        fewer, two stray values at the end of a series would pass for a new rate.
    temperature
        °C on each date, as an array or as a mapping from dates.
    offset
        Whether models have an offset. Without one, a date on which all series are zero is the
        origin of time and no observation.
    reference_noise, repair_unwrapping
        Whether to remove each date's mean residual, and jumps of whole half wavelengths.
    threads, block_size
        How the work is shared out. Results do not depend on these.
    tails
        ``heavy`` or ``gaussian``. Noise that is estimated has heavy tails by default, under the
        calibrated rule and in a fit; all other noise is Gaussian.
    """

    sigma: Any = None
    covariance: Any = None
    noise: NoiseModel | None = None
    rule: str | Rule = "calibrated"
    alpha: float | None = None
    power: float | None = None
    terms: Any = None
    max_events: int | None = None
    search: str | None = None
    rate_support: int | None = None
    temperature: Any = None
    offset: bool = True
    reference_noise: bool = False
    repair_unwrapping: bool = False
    threads: int | None = None
    block_size: int | None = None
    tails: str | None = None

    def __attrs_post_init__(self) -> None:
        given = [
            name for name in ("sigma", "covariance", "noise") if getattr(self, name) is not None
        ]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each describe the noise; give one of them")
        for name in ("offset", "reference_noise", "repair_unwrapping"):
            if not isinstance(getattr(self, name), int | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")
        if self.search is not None and self.search not in SEARCHES:
            raise InputError(f"search must be {' or '.join(SEARCHES)}, not {self.search!r}")
        if self.tails is not None and self.tails not in TAILS:
            raise InputError(f"tails must be {' or '.join(TAILS)}, not {self.tails!r}")
        if self.noise is not None and not isinstance(self.noise, NoiseModel):
            raise InputError(f"noise must be a NoiseModel, not {self.noise!r}; see also sigma")

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.threads, self.block_size)
