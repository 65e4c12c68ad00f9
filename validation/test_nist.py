"""The 11 linear regression sets of NIST's Statistical Reference Datasets."""

import json

import numpy as np
import pytest

from geoadj import GaussMarkovModel

SETS = ["Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley"]
SETS += [f"Wampler{number}" for number in range(1, 6)]
REQUIRED_DIGITS = 7


def correct_digits(values, certified):
    """NIST's log relative error (absolute where the certified value is 0), at its worst."""
    certified = np.asarray(certified)
    error = np.abs(values - certified) / np.where(certified == 0, 1.0, np.abs(certified))
    return -np.log10(max(error.max(), 1e-15))


def design_of(case):
    x = np.array(case["x"])
    if "powers" in case:
        return x ** np.array(case["powers"])
    return np.column_stack([np.ones(len(x)), x])


@pytest.mark.parametrize("name", SETS)
def test_certified_values(data, name):
    case = json.loads((data / "nist_strd" / "certified.json").read_text())[name]
    design = design_of(case)
    size = len(design)
    digits = []
    for covariance in (1.0, 0.3, 7e-9, np.full(size, 1234.5), 3.7 * np.eye(size)):
        fit = GaussMarkovModel(design, covariance).adjust(case["y"])
        factor = np.sqrt(fit.variance_factor)
        digits.append(
            [
                correct_digits(fit.parameters, case["estimates"]),
                correct_digits(factor * fit.standard_deviations, case["std_devs"]),
                correct_digits(factor * np.sqrt(np.max(covariance)), case["residual_std_dev"]),
            ]
        )
    worst = np.min(digits, axis=0)
    print(
        f"\n{name:9} fewest correct digits over {len(digits)} covariances: parameters "
        f"{worst[0]:.1f}, their standard deviations {worst[1]:.1f}, residual {worst[2]:.1f}"
    )
    assert worst.min() >= REQUIRED_DIGITS
