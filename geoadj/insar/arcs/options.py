"""The settings of arc processing."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import finite_number
from geoadj.blocks import Schedule
from geoadj.errors import InputError
from geoadj.insar.arcs.detectors import DETECTORS, AmbiguityDetector
from geoadj.insar.arcs.noise import Atmosphere
from geoadj.insar.arcs.resolvers import RESOLVERS, AmbiguityResolver
from geoadj.network import ArcNetwork

NETWORKS = ("delaunay", "local-delaunay", "nearest")


def _named(given: Any, kind: type, known: Mapping[str, Any], what: str) -> Any:
    if isinstance(given, kind):
        return given
    if not isinstance(given, str) or given.strip().lower() not in known:
        raise InputError(f"there is no {what} {given!r}; choose from {', '.join(known)}")
    return known[given.strip().lower()]()


def _resolver(given: Any) -> AmbiguityResolver | None:
    return None if given is None else _named(given, AmbiguityResolver, RESOLVERS, "resolver")


def _detectors(given: Any) -> tuple[AmbiguityDetector, ...] | None:
    if given is None:
        return None
    items = given.split(",") if isinstance(given, str) else given
    items = items if np.iterable(items) else [items]
    return tuple(_named(item, AmbiguityDetector, DETECTORS, "detector") for item in items)


@attrs.frozen(eq=False, kw_only=True)
class ArcOptions:
    """Settings of ``estimate_points``, which also takes them as keywords.

    Parameters
    ----------
    reference
        The row of a point, several, or a mapping from rows to known values: a velocity, or
        ``{"velocity": ..., "height": ...}``. By default a coherent point of median rate.
    network, max_length, neighbours
        ``delaunay``, ``local-delaunay``, ``nearest`` or an `ArcNetwork`; the longest arc in m;
        and how many neighbours ``nearest`` takes.
    reconnect
        Whether to add arcs across the points that turn out to be noise.
    terms, temperature, height
        Linear terms beside the velocity, as for ``fit_model``; °C on each of the stack's dates, or
        a mapping from dates; and whether to estimate a height.
    resolver
        ``none``, ``coherence``, ``rmse``, ``bootstrapping``, ``ils``, ``l1`` or an
        `AmbiguityResolver`. The default suits the stack.
    detectors
        Of ``threshold``, ``closure``, ``b-method``, ``coherence`` and `AmbiguityDetector`.
    ranges
        ± the largest difference along an arc, by parameter: ``velocity`` 60 mm/yr, ``height``
        100 m and ``temperature`` 0.5 mm/K. Other terms are searched up to a quarter wavelength of
        motion if the grid has room. With a range of zero, a parameter is only fitted.
    phase_sigma
        A point's phase noise in radians, in all images or each. By default it is estimated.
    atmosphere
        An `Atmosphere`, which adds noise to long arcs.
    min_share
        A point needs a phase in this share of the pairs.
    threads, block_size
        How the work is shared out.
    """

    reference: Any = None
    network: str | ArcNetwork = "delaunay"
    max_length: float | None = None
    neighbours: int = 8
    reconnect: bool = True
    terms: Any = ()
    temperature: Any = None
    height: bool = True
    resolver: AmbiguityResolver | None = attrs.field(default=None, converter=_resolver)
    detectors: tuple[AmbiguityDetector, ...] | None = attrs.field(
        default=None, converter=_detectors
    )
    ranges: Mapping[str, float] | None = None
    phase_sigma: Any = None
    atmosphere: Atmosphere | None = None
    min_share: float = 0.5
    threads: int | None = None
    block_size: int | None = None

    def __attrs_post_init__(self) -> None:
        is_named = isinstance(self.network, str) and self.network in NETWORKS
        if not is_named and not isinstance(self.network, ArcNetwork):
            raise InputError(
                f"there is no network {self.network!r}; choose from {', '.join(NETWORKS)}"
            )
        if self.max_length is not None and finite_number(self.max_length, "max_length") <= 0:
            raise InputError(f"max_length must be a positive number of m, not {self.max_length}")
        if not 0 <= finite_number(self.min_share, "min_share") <= 1:
            raise InputError(f"min_share must be from 0 to 1, not {self.min_share}")
        if not isinstance(self.atmosphere, Atmosphere | None):
            raise InputError(f"give Atmosphere(sigma, length), not {self.atmosphere!r}")
        if not isinstance(self.ranges, Mapping | None):
            raise InputError(f"give ranges by name, as {{'velocity': 30}}, not {self.ranges!r}")
        _ = self.schedule

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.threads, self.block_size)
