"""Terms, the parts from which kinematic models are composed."""

import abc
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geoadj.adjustment.arrays import real_array
from geoadj.errors import InputError
from geoadj.insar.kinematics.shapes import ShapeParameter
from geoadj.insar.kinematics.timeline import Floats, Timeline

if TYPE_CHECKING:
    from geoadj.insar.kinematics.model import KinematicModel

Columns = dict[str, NDArray[Any]]


class Composable:
    """Lets terms, events and models be joined with ``+``."""

    def __add__(self, other: "Composable") -> "KinematicModel":
        from geoadj.insar.kinematics.model import KinematicModel

        return KinematicModel([self, other])


class Term(Composable, abc.ABC):
    """A function of time and temperature that a model may contain, in mm.

    A subclass gives ``name`` and :meth:`columns`; everything else has a default.

    >>> class SquareRoot(Term):
    ...     name = "creep"
    ...     def columns(self, timeline):
    ...         return [np.sqrt(timeline.years)]
    >>> SquareRoot().design(Timeline(["2020-01-01", "2024-01-01"]))
    array([[0.],
           [2.]])
    """

    name: str

    @property
    def is_trend(self) -> bool:
        """Whether the term replaces the linear trend instead of being added to it."""
        return False

    @property
    def in_velocity(self) -> bool:
        """Whether the term is lasting motion, and so part of the reported velocities."""
        return self.is_trend

    @property
    def parameters(self) -> tuple[str, ...]:
        """Names of the linear parameters, one for each column."""
        return (self.name,)

    def shape_parameters(self, timeline: Timeline) -> Sequence[ShapeParameter]:
        """The non-linear parameters, in the order in which :meth:`columns` takes them."""
        return ()

    @abc.abstractmethod
    def columns(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        """One array over the dates for each linear parameter.

        Non-linear parameters arrive as arrays that broadcast against ``timeline.years``.
        """

    def rates(self, timeline: Timeline, *shape: Any) -> Sequence[Any]:
        """Time derivatives of the columns, per year; by default from neighbouring dates."""
        design = self._stacked(self.columns(timeline, *shape), timeline, shape)
        return list(np.moveaxis(np.gradient(design, timeline.years, axis=-2, edge_order=2), -1, 0))

    def results(self, timeline: Timeline, values: Floats, covariance: Floats) -> Columns:
        """Result columns, from the estimates of the points that have this term.

        ``values`` is ``(parameters, points)``, linear ones first, and ``covariance`` is
        ``(parameters, parameters, points)``.
        """
        names = [*self.parameters, *(shape.name for shape in self.shape_parameters(timeline))]
        columns: Columns = {}
        for index, name in enumerate(names):
            columns[name] = values[index]
            columns[f"{name}_std"] = np.sqrt(covariance[index, index])
        return columns

    def design(self, timeline: Timeline, *shape: Any) -> Floats:
        """The columns as ``(..., epochs, parameters)``, for non-linear values of shape ``...``."""
        design = self._evaluated(self.columns, timeline, shape)
        broken = ~np.isfinite(design).all(axis=-1).reshape(-1, timeline.epochs).all(axis=0)
        if broken.any():
            raise InputError(
                f"the term {self.name!r} is not finite on {timeline.dates[broken][0]}; "
                "change its function or the bounds of its parameters"
            )
        return design

    def rate_design(self, timeline: Timeline, *shape: Any) -> Floats:
        """The rates, laid out as :meth:`design` lays out the columns."""
        return self._evaluated(self.rates, timeline, shape)

    def _evaluated(
        self, function: Callable[..., Sequence[Any]], timeline: Timeline, shape: Sequence[Any]
    ) -> Floats:
        shape = [np.asarray(value, dtype=np.float64)[..., np.newaxis] for value in shape]
        with np.errstate(all="ignore"):  # design() says more than numpy's warning would
            return self._stacked(function(timeline, *shape), timeline, shape)

    def _stacked(self, columns: Sequence[Any], timeline: Timeline, shape: Sequence[Any]) -> Floats:
        full = np.broadcast_shapes((timeline.epochs,), *(np.shape(value) for value in shape))
        try:
            if len(columns) != len(self.parameters):
                raise ValueError(f"it gave {len(columns)} items")
            arrays = [np.broadcast_to(real_array(c, "each"), full) for c in columns]
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the term {self.name!r} must give a list with one array over the "
                f"{timeline.epochs} dates for each of {self.parameters}: {error}"
            ) from None
        return np.stack(arrays, axis=-1)


def propagated_std(gradient: Sequence[Any], covariance: Floats) -> Floats:
    """Standard deviation of a function of a term's parameters, for each point."""
    # Not einsum, whose order of summing, and so its last bit, depends on the number of points.
    pairs = np.ndindex(covariance.shape[:2])
    variance = sum(gradient[i] * covariance[i, j] * gradient[j] for i, j in pairs)
    return np.sqrt(np.maximum(variance, 0.0))
