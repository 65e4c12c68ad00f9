from itertools import combinations

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.arcs import (
    PhaseSimulator,
    choose_reference_image,
    form_pairs,
    select_pairs,
    single_reference_pairs,
)

DATES = np.datetime64("2020-01-01") + 12 * np.arange(9)
BASELINES = np.array([0.0, 80, -40, 30, 400, 10, -90, 60, 20])
SHUFFLE = np.random.default_rng(0).permutation(9)


def test_selection_is_every_pair_within_both_limits():
    selection = select_pairs(DATES[SHUFFLE], BASELINES[SHUFFLE], max_days=36, max_baseline=100)
    expected = [
        (a, b)
        for a, b in combinations(range(9), 2)
        if b - a <= 3 and abs(BASELINES[b] - BASELINES[a]) <= 100
    ]
    assert np.array_equal(selection.pairs, DATES[expected])
    assert selection.baselines.tolist() == [BASELINES[b] - BASELINES[a] for a, b in expected]
    assert not selection.is_connected
    assert "disconnected: 8 from 2020-01-01, 1 from 2020-02-18" in repr(selection)
    assert select_pairs(DATES, BASELINES, max_days=12).is_connected


def test_the_reference_image_is_central_in_time_and_baseline():
    assert choose_reference_image(DATES, np.zeros(9)) == DATES[4]
    assert choose_reference_image(DATES[SHUFFLE], BASELINES[SHUFFLE]) in DATES[[3, 5]]


def test_single_reference_pairs_put_the_earlier_date_first():
    selection = single_reference_pairs(DATES[:3], BASELINES[:3], reference="2020-01-13")
    assert np.array_equal(selection.pairs, DATES[[[0, 1], [1, 2]]])
    assert selection.baselines.tolist() == [80, -120]


def test_formed_pairs_equal_those_of_the_simulator():
    def stack(pairs):
        return PhaseSimulator(dates=DATES, baselines=BASELINES, pairs=pairs).scene(30).stack

    from_first = stack(single_reference_pairs(DATES, BASELINES, DATES[0]).pairs)
    images, short = np.column_stack([np.zeros(30), from_first.phase])[:, SHUFFLE], stack("short")
    for given in images, np.exp(1j * images):
        phase, baselines = form_pairs(given, DATES[SHUFFLE], BASELINES[SHUFFLE], short.pairs)
        assert np.allclose(phase, short.phase)
        assert np.array_equal(baselines, short.baselines)


def test_a_complex_zero_is_missing_and_single_precision_is_kept():
    selection = select_pairs(DATES[:3], BASELINES[:3], max_days=12)
    phase, _ = form_pairs(np.complex64([[0, 1, 1j]]), DATES[:3], BASELINES[:3], selection)
    assert phase.dtype == np.float32
    assert np.allclose(phase, [[np.nan, np.pi / 2]], equal_nan=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: select_pairs(DATES, BASELINES, max_days=5), "shortest span is 12 days"),
        (lambda: select_pairs(DATES, BASELINES[1:]), "a baseline for each"),
        (lambda: select_pairs(DATES[[0, 0]], [0, 1]), "2020-01-01 is repeated"),
        (lambda: single_reference_pairs(DATES, BASELINES, "2021-01-01"), "no image of 2021"),
        (lambda: form_pairs(np.ones((9, 2)), DATES, BASELINES, [DATES[:2]]), "9 images"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
