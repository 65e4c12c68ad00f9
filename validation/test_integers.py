"""Integer estimation against cases solved by LAMBDA 4.0 and RTKLIB."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoadj.integer import (
    adop,
    decorrelate,
    integer_bootstrapping,
    integer_least_squares,
    integer_rounding,
    partial_fix,
    success_rates,
)


@pytest.fixture(scope="module")
def cases(data):
    files = [data / "ils" / name for name in ("rtklib.json", "generated.json")]
    found = [case for file in files for case in json.loads(file.read_text(encoding="utf-8"))]
    assert len(found) == 69
    return found


def test_candidates_and_norms(cases):
    for case in cases:
        fixed = integer_least_squares(case["a_hat"], case["Q"])
        assert_array_equal(fixed.candidates, case["ils_candidates"], case["name"])
        assert_allclose(fixed.squared_norms, case["ils_sqnorms"], rtol=1e-7, err_msg=case["name"])


def test_what_no_decorrelation_changes(cases):
    for case in cases:
        rates = success_rates(case["Q"])
        last_first = decorrelate(case["Q"], np.eye(case["n"])[::-1])
        ours = {
            "adop": adop(case["Q"]),
            "sr_adop_approx": rates.adop_approximation,
            "sr_adop_upper_bound": rates.least_squares_upper_bound,
            "sr_bootstrap_no_decorrelation_last_first": success_rates(last_first).bootstrapping,
        }
        assert ours == pytest.approx({key: case[key] for key in ours}, rel=1e-7), case["name"]


def test_estimators_with_the_given_decorrelation(cases):
    for case in cases:
        expected, values, name = case["z_dependent"], case["a_hat"], case["name"]
        # LAMBDA writes z = Z'a, and fixes the last value first.
        given = decorrelate(case["Q"], np.transpose(expected["Z"])[::-1])
        assert_array_equal(integer_bootstrapping(values, given), expected["bootstrap"], name)
        assert_array_equal(integer_rounding(values, given), expected["rounding"], name)
        rates = success_rates(given)
        assert rates.bootstrapping == pytest.approx(expected["sr_bootstrap"]), name
        bound = expected["sr_variance_lower_bound"]
        assert rates.rounding_lower_bound == pytest.approx(bound), name
        part = partial_fix(values, given, expected["par_min_sr"])
        assert part.count == expected["par_n_fixed"], name
        assert_allclose(part.values, expected["par_solution"], rtol=0, atol=1e-6, err_msg=name)


def test_our_decorrelation_is_about_as_good(cases):
    for case in cases:
        theirs = case["z_dependent"]["sr_bootstrap"]
        assert success_rates(case["Q"]).bootstrapping > theirs - 0.01, case["name"]
