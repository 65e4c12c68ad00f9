import numpy as np
from numpy.testing import assert_allclose

from geoadj import GaussMarkovModel
from geoadj.adjustment.batched import solve_rows


def test_every_row_equals_the_core():
    random = np.random.default_rng(0)
    design, values = random.normal(size=(12, 3)), random.normal(size=(5, 12))
    weights, priors = random.uniform(0.1, 9, values.shape), np.array([0.5, 1e-9, 2.0])
    values[random.random(values.shape) < 0.3] = np.nan
    for row, (x, Qx) in enumerate(zip(*solve_rows(design, values, priors, weights), strict=True)):
        seen = ~np.isnan(values[row])
        variances = 1 / np.r_[weights[row, seen], priors]
        model = GaussMarkovModel(np.vstack([design[seen], np.eye(3)]), variances)
        fit = model.adjust(np.r_[values[row, seen], 0, 0, 0])
        assert_allclose(x, fit.parameters)
        assert_allclose(Qx, fit.covariance)
