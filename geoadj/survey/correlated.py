"""Observations that share a covariance matrix."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, as_tuple, finite_array, require_type
from geoadj.adjustment.stochastic import checked_symmetric
from geoadj.errors import CovarianceError
from geoadj.survey.observations import Observations


@attrs.frozen(eq=False, init=False)
class Correlated:
    """``observations`` of any types with one ``covariance``, in metres and radians.

    That is a positive definite matrix over all their rows in order, or a stack of the equal
    blocks on its diagonal. It is kept as the smallest such ``blocks``.
    """

    observations: tuple[Observations, ...]
    blocks: tuple[Array, ...] = attrs.field(repr=False)

    def __init__(
        self, observations: Observations | Iterable[Observations], covariance: Any
    ) -> None:
        parts = as_tuple(observations)
        for part in parts:
            require_type(part, Observations, "each of the correlated observations")
        values = finite_array(covariance, "covariance", CovarianceError)
        matrices = map(checked_symmetric, values if values.ndim == 3 else [values])
        blocks = tuple(block for matrix in matrices for block in _diagonal_blocks(matrix))
        size, rows = sum(map(len, blocks)), sum(map(len, parts))
        if size != rows:
            raise CovarianceError(f"the covariance has {size} rows for {rows} observations")
        object.__setattr__(self, "observations", parts)
        object.__setattr__(self, "blocks", blocks)


def _diagonal_blocks(matrix: Array) -> list[Array]:
    rows = np.arange(len(matrix))
    reach = np.maximum.accumulate(np.where(matrix != 0, rows, rows[:, None]).max(axis=1))
    ends = np.flatnonzero(reach <= rows) + 1
    blocks = [matrix[a:b, a:b].copy() for a, b in zip(np.r_[0, ends[:-1]], ends, strict=True)]
    try:
        for block in blocks:
            np.linalg.cholesky(block)
    except np.linalg.LinAlgError:
        raise CovarianceError(
            "the covariance is not positive definite: a variance is not above zero, "
            "or the correlations are too strong; check its order, units and digits"
        ) from None
    return blocks
