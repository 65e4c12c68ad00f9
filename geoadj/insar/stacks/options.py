"""The settings of an inversion."""

from typing import Any

import attrs

from geoadj.adjustment.arrays import finite_number
from geoadj.blocks import Schedule
from geoadj.errors import InputError
from geoadj.quality import BMethod

TEMPORAL_MODELS = ("constant-velocity", "seasonal")
_CHOICES: dict[str, tuple[Any, ...]] = {
    "model": ("deformation", "changing-velocity", *TEMPORAL_MODELS),
    "repair": (False, True, "iterative"),
    "height": (None, "joint", "short-pairs"),
}
_POSITIVE = ("phase_sigma", "looks", "max_days", "max_baseline", "short_days")
_SHARES = ("alpha", "min_coherence", "min_pair_coherence", "bad_share")


@attrs.frozen(kw_only=True)
class InversionOptions:
    """How a stack is inverted.

    Parameters
    ----------
    model
        ``deformation`` leaves out dates that no chain of pairs joins to the first, and
        ``changing-velocity`` bridges them. ``constant-velocity`` and ``seasonal`` fit a curve.
    repair
        True removes the fewest whole cycles that close all loops. ``iterative`` is Hlaváčová's
        method.
    height
        Estimate and remove the DEM error: ``joint`` with a temporal model, or from
        ``short-pairs`` of at most ``short_days``, which are taken to be motionless.
    weighted, looks, phase_sigma
        Whether coherence, if present, sets the weights; its number of looks; and noise in radians
        of a referenced pair, besides that. Without the last two, closures set the scale.
    min_coherence
        A pixel does without its pairs below this.
    min_pair_coherence, max_days, max_baseline
        Limits on whole interferograms: mean coherence, span, and baseline in m.
    level, bad_share, drop_bad
        An interferogram is bad if the w-test of ``level`` picks it in this share of the pixels.
    alpha, normality
        The level of each pixel's tests, and whether they include Kolmogorov–Smirnov's.
    """

    model: str = "deformation"
    repair: bool | str = False
    height: str | None = None
    short_days: float = 12.0
    weighted: bool = True
    looks: float | None = None
    phase_sigma: float | None = None
    min_coherence: float | None = None
    min_pair_coherence: float | None = None
    max_days: float | None = None
    max_baseline: float | None = None
    level: BMethod = attrs.field(factory=BMethod)
    bad_share: float = 0.1
    drop_bad: bool = False
    alpha: float = 0.05
    normality: bool = False
    threads: int | None = None
    block_size: int | None = None

    def __attrs_post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                listed = ", ".join(map(str, choices))
                raise InputError(f"{name} must be one of {listed}, not {value!r}")
        for name in (*_POSITIVE, *_SHARES):
            if (value := getattr(self, name)) is None:
                continue
            if finite_number(value, name) <= 0 or (name in _SHARES and value >= 1):
                bounds = "between 0 and 1" if name in _SHARES else "above 0"
                raise InputError(f"{name} must be {bounds}, not {value!r}")
        _ = self.schedule

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.threads, self.block_size)

    @property
    def noise_is_given(self) -> bool:
        return self.phase_sigma is not None or self.looks is not None
