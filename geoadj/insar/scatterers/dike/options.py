"""The settings of the dike method."""

from collections.abc import Mapping
from typing import Any

import attrs

from geoadj.errors import InputError
from geoadj.insar.scatterers.dike.selectors import checked_selector
from geoadj.insar.scatterers.options import require_within

_CHOICES = {"estimator": ("periodogram", "least-squares"), "screening": ("formal", "published")}


@attrs.frozen(eq=False, kw_only=True)
class DikeOptions:
    """Settings of ``estimate_dike``, which also takes them as keywords.

    Parameters
    ----------
    selector, min_coherence, bandwidth, mean_coherence
        As for `coherent_pairs`. The minimum is raised to what noise would reach by chance.
    estimator
        ``periodogram``, or ``least-squares``, which takes the phases as free of ambiguities.
    screening
        ``formal`` tests each arc at the level ``alpha`` of the scatterers. ``published`` wants an
        RMSE of at most 1.25 rad, more than 60 pairs and a length of at least 6 m.
    reference
        The row of a point scatterer among the scatterers. By default one of median rate.
    max_length
        The longest arc, in m.
    terms, temperature, height
        As for `estimate_points`.
    ranges
        ± the largest difference along an arc: ``velocity`` 20 mm/yr and ``height`` 10 m. Other
        parameters are only fitted, unless they are given a range.
    """

    selector: str = attrs.field(default="threshold", converter=checked_selector)
    min_coherence: float = 0.4
    bandwidth: int = 10
    mean_coherence: float = 0.4
    estimator: str = "periodogram"
    screening: str = "formal"
    reference: int | None = None
    max_length: float = 500.0
    terms: Any = ()
    temperature: Any = None
    height: bool = True
    ranges: Mapping[str, float] | None = None

    def __attrs_post_init__(self) -> None:
        for name, known in _CHOICES.items():
            if (given := getattr(self, name)) not in known:
                raise InputError(f"there is no {name} {given!r}; choose from {', '.join(known)}")
        if not isinstance(self.ranges, Mapping | None):
            raise InputError(f"give ranges by name, as {{'velocity': 30}}, not {self.ranges!r}")
        bounds = {"min_coherence": (0, 0.99), "mean_coherence": (0, 0.99), "bandwidth": (1, 1e4)}
        require_within(self, bounds | {"max_length": (1, 1e6)})
