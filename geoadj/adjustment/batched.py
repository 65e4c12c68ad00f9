"""Many small adjustments that share a design, but not their weights.

It is the fast path of `GaussMarkovModel` for that case, and checks nothing.
"""

from typing import Any

import numpy as np

from geoadj.adjustment.arrays import Array


def solve_rows(
    design: Array, values: Array, priors: Array, weights: Any = 1.0
) -> tuple[Array, Array]:
    """Estimates and their cofactors for each row of ``values``, in which NaN is missing.

    ``priors`` are the weights with which the parameters are observed as zero.
    """
    weights = weights * ~np.isnan(values)
    normal = (design.T * weights[:, np.newaxis]) @ design
    np.einsum("aii->ai", normal)[...] += priors
    inverse: Any = np.linalg.inv(normal)
    estimates = np.einsum("aij,aj->ai", inverse, (weights * np.nan_to_num(values)) @ design)
    # The weights of pairs and priors are far apart, which costs digits that this wins back.
    misfit = (weights * np.nan_to_num(values - estimates @ design.T)) @ design - priors * estimates
    return estimates + np.einsum("aij,aj->ai", inverse, misfit), inverse
