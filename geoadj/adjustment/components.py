"""A covariance that is a sum of variance components."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, distinct_names, real_array, row_indices
from geoadj.adjustment.stochastic import (
    DiagonalCovariance,
    FullCovariance,
    StochasticModel,
    checked_symmetric,
    checked_variance,
    checked_variances,
    precision_of,
)
from geoadj.adjustment.whitening import Whitening
from geoadj.errors import InputError


@attrs.frozen(eq=False, init=False)
class VarianceComponent:
    """A named ``cofactor`` matrix, or the vector of a diagonal one, times a ``variance``.

    ``precision`` is as in `FullCovariance`.

    >>> VarianceComponent("white", [1.0, 1.0], variance=4.0).size
    2
    """

    name: str
    cofactor: Array
    variance: float
    precision: float = attrs.field(repr=False)

    def __init__(
        self, name: str, cofactor: Any, variance: float = 1.0, precision: float | None = None
    ) -> None:
        what = f"the cofactor of {name!r}"
        values = real_array(cofactor, what)
        check = checked_variances if values.ndim == 1 else checked_symmetric
        self.__attrs_init__(
            name=name,
            cofactor=check(values, what),
            variance=checked_variance(variance, f"the variance of {name!r}"),
            precision=precision_of(cofactor) if precision is None else precision,
        )

    @property
    def size(self) -> int:
        return len(self.cofactor)

    def subset(self, rows: Any) -> "VarianceComponent":
        kept = row_indices(rows, self.size)
        return attrs.evolve(self, cofactor=self.cofactor[np.ix_(*[kept] * self.cofactor.ndim)])


def _checked_components(components: Iterable[VarianceComponent]) -> tuple[VarianceComponent, ...]:
    given = tuple(components) if np.iterable(components) else ()
    if not given or not all(isinstance(part, VarianceComponent) for part in given):
        raise InputError("components must be a list of at least one VarianceComponent")
    distinct_names([part.name for part in given], "component")
    for part in given:
        if part.size != given[0].size:
            raise InputError(
                f"component {part.name!r} has size {part.size} but {given[0].name!r} has "
                f"{given[0].size}; every component must cover all observations"
            )
    return given


@attrs.frozen(eq=False)
class ComponentCovariance(StochasticModel):
    """Q = Σ variance_k · cofactor_k. It stays diagonal if every component is.

    >>> white = VarianceComponent("white", [1.0, 1.0], 4.0)
    >>> common = VarianceComponent("common", [[1.0, 1.0], [1.0, 1.0]], 0.5)
    >>> ComponentCovariance([white, common]).matrix
    array([[4.5, 0.5],
           [0.5, 4.5]])
    """

    components: tuple[VarianceComponent, ...] = attrs.field(converter=_checked_components)
    _total: StochasticModel = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "_total", _sum(self.components))

    @property
    def variances(self) -> Array:
        return self._total.variances

    @property
    def matrix(self) -> Array:
        return self._total.matrix

    @property
    def whitening(self) -> Whitening:
        return self._total.whitening

    def subset(self, rows: Any) -> "ComponentCovariance":
        return ComponentCovariance(part.subset(rows) for part in self.components)


def _sum(components: tuple[VarianceComponent, ...]) -> StochasticModel:
    diagonal = [part for part in components if part.cofactor.ndim == 1]
    dense = [part for part in components if part.cofactor.ndim == 2]
    variances = sum((p.variance * p.cofactor for p in diagonal), np.zeros(components[0].size))
    if not dense:
        return DiagonalCovariance(variances)
    matrix = sum((p.variance * p.cofactor for p in dense), np.diag(variances))
    return FullCovariance(matrix, max(part.precision for part in dense))
