import numpy as np
import pytest

from geoadj import FunctionalModel, GaussMarkovModel

TIMES = np.arange(12.0)
CORRELATED = np.exp(-np.abs(TIMES - TIMES[:, None]) / 2) * np.sqrt(np.outer(TIMES + 1, TIMES + 1))
_CENTRING = np.eye(12) - 1 / 12
COVARIANCES = {
    "diagonal": 1 + TIMES / 4,
    "correlated": CORRELATED,
    "exact row": np.where(TIMES == 2, 0.0, 2.0),
    "singular": _CENTRING @ CORRELATED @ _CENTRING,
}


@pytest.fixture(params=COVARIANCES)
def model(request):
    """A line through 12 epochs, with each kind of covariance."""
    line = FunctionalModel(np.column_stack([np.ones(12), TIMES]), ["offset", "rate"])
    return GaussMarkovModel(line, COVARIANCES[request.param])


@pytest.fixture
def simulate(model):
    """Draws of y for offset 3 and rate 0."""
    values, vectors = np.linalg.eigh(model.covariance.matrix)
    root = vectors * np.sqrt(np.where(values > 1e-9, values, 0))
    rng = np.random.default_rng(7)
    return lambda *count: 3 + rng.normal(size=(*count, 12)) @ root.T


@pytest.fixture
def assert_rate():
    """Check the share of true values in each column, to four binomial standard deviations."""

    def check(events, probability):
        spread = np.sqrt(probability * (1 - probability) / len(events))
        assert np.abs(events.mean(axis=0) - probability).max() < 4 * spread

    return check
