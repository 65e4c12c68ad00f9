"""Redundancy numbers, MDBs, test statistics and variance components against JAG3D."""

import json

import numpy as np
import pytest

from geoadj.io import read_network
from geoadj.quality import data_snooping
from geoadj.survey import adjust_network

KINDS = {"dh": "height difference"}
GROUPS = {
    "LEVELING_COMPONENT": "height difference",
    "DIRECTION_COMPONENT": "direction",
    "HORIZONTAL_DISTANCE_COMPONENT": "distance",
}
RELATIVE = 1e-6
# Without its last distance this network fits perfectly, so that JAG3D gives that one no t.
ONE_EXPLAINS_ALL = "Benning88_Distance_fix.gkf"


@pytest.fixture(scope="module")
def cases(data):
    expected = [json.loads(path.read_text()) for path in sorted(data.glob("jag3d/*.json"))]
    assert len(expected) >= 16
    return [(case, adjust_network(read_network(data / case["network"]))) for case in expected]


def rows_of(case, result):
    table = result.network.rows
    keys = [(kind, *points) for kind, points in zip(table.kinds, table.points, strict=True)]
    rows = []
    for seen in case["observations"]:
        rows.append(keys.index((KINDS.get(seen["type"], seen["type"]), seen["from"], seen["to"])))
        keys[rows[-1]] = None
    assert len(rows) == len(table)
    return rows


def studentised(result):
    if result.redundancy < 2:
        return np.full(len(result.residuals), np.nan)
    return data_snooping(result.fit, known_variance=False).statistic ** 2


QUANTITIES = {
    "redundancy": lambda result: result.redundancy_numbers,
    "mdb": lambda result: result.mdb,
    "residual_obs_minus_adj": lambda result: result.residuals,
    "estimated_bias": lambda result: result.estimated_errors,
    "t_prio": lambda result: result.tests.statistic**2,
    "t_post": studentised,
}


@pytest.mark.parametrize("name", QUANTITIES)
def test_each_observation(cases, name):
    differences = {}
    for case, result in cases:
        expected = np.array([seen[name] for seen in case["observations"]])
        found = QUANTITIES[name](result)[rows_of(case, result)]
        found = np.where(np.isfinite(found), found, 0.0)  # as JAG3D writes what is undefined
        expected = np.abs(expected) if name == "mdb" else expected
        if name == "t_post" and case["network"].endswith(ONE_EXPLAINS_ALL):
            assert found[-1] > 1e9
            found[-1] = 0.0
        differences[case["network"]] = np.abs(found - expected).max() / (
            np.abs(expected).max() or 1
        )
    print(f"\n{name}: within {max(differences.values()):.1e} of a network's largest value")
    assert not {network: size for network, size in differences.items() if size > RELATIVE}


def test_variance_components_after_one_step(cases):
    for case, result in cases:
        assert result.redundancy == case["dof"]
        assert result.fit.weighted_square_sum == pytest.approx(case["omega"], rel=RELATIVE)
        groups = {group.name: group for group in result.groups}
        for name, expected in case["variance_components_one_step"].items():
            if name != "GLOBAL":
                found = groups[GROUPS[name]].redundancy, groups[GROUPS[name]].variance_factor
                wanted = expected["redundancy"], expected["factor"]
                assert found == pytest.approx(wanted, rel=RELATIVE), case["network"]
