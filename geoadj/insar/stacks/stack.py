"""Unwrapped interferometric phases of many points."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import Array, finite_array, read_only, real_array, require
from geoadj.errors import InputError
from geoadj.insar.arcs.stack import _geometry
from geoadj.insar.dates import Dates
from geoadj.insar.georeference import Georeference
from geoadj.insar.series import checked_wavelength, named_columns, per_point
from geoadj.insar.stacks.mirrored import DirectedPairs
from geoadj.insar.stacks.network import PairNetwork


@attrs.frozen(eq=False, init=False, repr=False)
class InterferogramStack:
    """phase = −(4π/λ)·(displacement + baseline·height / (range·sin incidence)), unwrapped.

    Parameters
    ----------
    phase
        ``(points, pairs)`` in radians, later date minus earlier. NaN is a missing value.
        float32 and float64 arrays are used in place, and never changed.
    pairs
        ``(pairs, 2)`` dates, the earlier first. `merged` takes them in any direction.
    wavelength
        In m.
    coherence
        From 0 to 1, shaped as ``phase``.
    baselines, slant_range, incidence
        For heights: m for each pair; m and degrees, as one number or one a point.
    ids, coordinates, georeference, notes
        As in `TimeSeries`. The coordinates ``row`` and ``column`` place the points on a raster.
    """

    phase: NDArray[np.floating]
    pairs: Dates
    wavelength: float
    coherence: NDArray[np.floating] | None
    baselines: Array | None
    slant_range: Any
    incidence: Any
    ids: NDArray[Any]
    coordinates: Mapping[str, NDArray[Any]]
    georeference: Georeference
    notes: tuple[str, ...]
    network: PairNetwork

    def __init__(
        self,
        phase: Any,
        pairs: Any,
        wavelength: float,
        *,
        coherence: Any = None,
        baselines: Any = None,
        slant_range: Any = None,
        incidence: Any = None,
        ids: Any = None,
        coordinates: Mapping[str, Any] | None = None,
        georeference: Georeference | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        network = pairs if isinstance(pairs, PairNetwork) else PairNetwork(pairs)
        count = len(network.pairs)
        values = _by_pair(phase, "phase", count)
        points = len(values)
        if coherence is not None:
            coherence = _by_pair(coherence, "coherence", count)
            if len(coherence) != points:
                raise InputError(f"coherence has {len(coherence)} points, but phase has {points}")
            outside = (coherence < 0) | (coherence > 1.001)
            require(~outside, coherence, "coherence", "it must lie from 0 to 1, or be NaN")
        if baselines is not None:
            baselines = finite_array(baselines, "baselines")
            if baselines.shape != (count,):
                raise InputError(
                    f"baselines must hold one value for each of the {count} pairs, not shape "
                    f"{baselines.shape}"
                )
        if slant_range is not None:
            slant_range = _geometry(slant_range, "slant_range", points, (2000, 1e8), "give it in m")
        if incidence is not None:
            incidence = _geometry(incidence, "incidence", points, (2, 89), "give it in degrees")
        self.__attrs_init__(
            phase=values,
            pairs=network.pairs,
            wavelength=checked_wavelength(wavelength),
            coherence=coherence,
            baselines=baselines,
            slant_range=slant_range,
            incidence=incidence,
            ids=per_point("ids", np.arange(points) if ids is None else ids, points),
            coordinates=named_columns("coordinate", coordinates, points),
            georeference=georeference or Georeference(),
            notes=tuple(notes),
            network=network,
        )

    @classmethod
    def merged(cls, phase: Any, pairs: Any, wavelength: float, **more: Any) -> "InterferogramStack":
        """From referenced phases, second date minus first, of pairs in one direction or both."""
        directed = DirectedPairs.of(pairs)
        count = len(directed.signs)
        if more.get("coherence") is not None:
            more["coherence"] = directed.mean(_by_pair(more["coherence"], "coherence", count))
        if more.get("baselines") is not None:
            baselines = _by_pair([more["baselines"]], "baselines", count)[0]
            more["baselines"] = directed.mean(baselines * directed.signs)
        values = directed.merged_phase(_by_pair(phase, "phase", count))
        return cls(values, directed.pairs, wavelength, **more)

    @property
    def points(self) -> int:
        return len(self.phase)

    @property
    def dates(self) -> Dates:
        return self.network.dates

    @property
    def radians_per_mm(self) -> float:
        """Negative, since motion towards the satellite shortens the range."""
        return -4 * np.pi / (1000 * self.wavelength)

    def replace(self, **changes: Any) -> "InterferogramStack":
        """A stack with some of the constructor's arguments changed."""
        names = [name for name in attrs.fields_dict(InterferogramStack) if name != "network"]
        for name in changes.keys() - names:
            raise InputError(f"a stack has no {name!r} to replace; it has {', '.join(names)}")
        kept: dict[str, Any] = {name: getattr(self, name) for name in names}
        kept["pairs"] = self.network
        return InterferogramStack(**kept | changes)

    def take(self, rows: Any) -> "InterferogramStack":
        """Some of the points, by a slice, indices or a mask."""
        return self.replace(
            **{name: values[rows] for name, values in self._by_point().items()},
            coordinates={name: column[rows] for name, column in self.coordinates.items()},
        )

    def take_pairs(self, columns: Any) -> "InterferogramStack":
        """Some of the pairs. Dates that are left without one go too."""
        return self.replace(
            phase=self.phase[:, columns],
            pairs=self.pairs[columns],
            coherence=None if self.coherence is None else self.coherence[:, columns],
            baselines=None if self.baselines is None else self.baselines[columns],
        )

    @staticmethod
    def concatenate(blocks: Sequence["InterferogramStack"]) -> "InterferogramStack":
        """The points of blocks of one stack."""
        first = blocks[0]
        return first.replace(
            **{n: np.concatenate([getattr(b, n) for b in blocks]) for n in first._by_point()},
            coordinates={
                n: np.concatenate([b.coordinates[n] for b in blocks]) for n in first.coordinates
            },
        )

    def _by_point(self) -> dict[str, NDArray[Any]]:
        names = ("phase", "coherence", "slant_range", "incidence", "ids")
        return {name: getattr(self, name) for name in names if np.ndim(getattr(self, name))}

    def __repr__(self) -> str:
        span = f"{len(self.dates)} dates from {self.dates[0]} to {self.dates[-1]}"
        return f"InterferogramStack({self.points:,} points, {len(self.pairs)} pairs of {span})"


def _by_pair(given: Any, what: str, pairs: int) -> NDArray[np.floating]:
    in_place = type(given) is np.ndarray and given.dtype in (np.float32, np.float64)
    values = read_only(given.view()) if in_place else real_array(given, what)
    if values.ndim != 2 or values.shape[1] != pairs:
        hint = "; transpose it" if values.ndim == 2 and len(values) == pairs else ""
        raise InputError(
            f"{what} has shape {values.shape}, but must be (points, {pairs} pairs){hint}"
        )
    return values
