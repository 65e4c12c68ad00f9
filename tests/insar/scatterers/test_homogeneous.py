import itertools

import numpy as np
import pytest
from scipy import ndimage, stats

from geoadj.errors import InputError
from geoadj.insar.scatterers import homogeneous
from geoadj.insar.scatterers.homogeneous import TESTS, Homogeneity, homogeneous_pixels


def scene(rows=9, columns=8, epochs=20, seed=0):
    rng = np.random.default_rng(seed)
    scale = rng.uniform(1, 2, (rows, columns, 1))
    return rng.rayleigh(scale, (rows, columns, epochs)).astype(np.float32)


def accepted(first, second, test, alpha):
    return homogeneous_pixels(np.stack([first, second], 1), test, (1, 3), alpha)[:, 0, 0, 2]


def pairs(epochs, tied, count=60):
    values = scene(count, 2, epochs, seed=epochs)
    return (np.ceil(2 * values) if tied else values).transpose(1, 0, 2)


def anderson_darling(first, second):
    """From its definition, with both distribution functions rising evenly through ties."""
    values = np.unique(np.concatenate([[0], first, second]))
    F, G = ((sample <= values[:, None]).mean(axis=1) for sample in (first, second))
    H = np.arange(1, 2 * len(first)) / (2 * len(first))
    return (np.interp(H, (F + G) / 2, F - G) ** 2 / (H * (1 - H))).sum() / 4


# scipy gives up its exact sum where the probability rounds to above one.
@pytest.mark.filterwarnings("ignore:ks_2samp")
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("epochs", "alpha"), [(5, 0.2), (17, 0.05), (70, 0.01)])
def test_decisions_match_references(epochs, alpha, tied):
    first, second = pairs(epochs, tied)
    ks = [stats.ks_2samp(a, b).pvalue > alpha for a, b in zip(first, second, strict=True)]
    assert 0 < np.mean(ks) < 1
    assert accepted(first, second, "ks", alpha).tolist() == ks
    mean = stats.ttest_ind(first, second, axis=1).pvalue > alpha
    assert np.array_equal(accepted(first, second, "mean", alpha), mean)
    ad = np.array(list(map(anderson_darling, first, second)))
    limit = Homogeneity("ad", 3, alpha, epochs, False).limit
    clear = np.abs(ad - limit) > 0.002
    assert np.array_equal(accepted(first, second, "ad", alpha)[clear], (ad < limit)[clear])


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.3])
def test_anderson_darling_level_over_all_orders(alpha):
    ranks = set(range(1, 13))
    first = list(itertools.combinations(ranks, 6))
    second = [list(ranks - set(own)) for own in first]
    values = np.array(list(map(anderson_darling, first, second))).round(9)
    levels = (values >= np.unique(values)[:, None]).mean(axis=1)
    level = 1 - accepted(first, second, "ad", alpha).mean()
    assert level <= alpha
    assert level == pytest.approx(levels[levels <= alpha].max(), rel=0.02)


@pytest.mark.parametrize("test", TESTS)
def test_windows_hold_the_decisions_of_pairs(test):
    amplitude = scene(4, 5)
    chosen = homogeneous_pixels(amplitude, test, (3, 13))
    row, column, u, v = np.indices(chosen.shape)
    other_row, other_column = row + u - 1, column + v - 6
    inside = (other_row >= 0) & (other_row < 4) & (other_column >= 0) & (other_column < 5)
    others = amplitude[other_row[inside], other_column[inside]]
    expected = accepted(amplitude[row[inside], column[inside]], others, test, 0.05)
    assert np.array_equal(chosen[inside], expected)
    assert not chosen[~inside].any()
    assert chosen[:, :, 1, 6].all()


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, 0, np.ma.masked])
def test_a_pixel_with_one_missing_value_is_left_out(test, bad):
    amplitude = np.ma.array(np.ones((3, 3, 1)) * np.arange(1, 11))
    amplitude[1, 1, 4] = bad
    chosen = homogeneous_pixels(amplitude, test, 3)
    assert not chosen[1, 1].any()
    assert chosen[0, 0].tolist() == [[0, 0, 0], [0, 1, 1], [0, 1, 0]]


def test_mask_joins_equal_numbers_only():
    amplitude = np.ones((1, 5, 1)) * np.arange(1, 11)
    amplitude[0, 1] = -9999
    chosen = homogeneous_pixels(amplitude, window=(1, 5), mask=[[7, 0, 7, 7 + 2**32, 7]])
    assert chosen[0, 2, 0].tolist() == [1, 0, 1, 0, 1]
    assert not chosen[0, 1].any()


def test_connected_matches_labelling():
    amplitude = scene(epochs=60)
    every = homogeneous_pixels(amplitude, window=(5, 7), alpha=0.3).reshape(-1, 5, 7)
    kept = homogeneous_pixels(amplitude, window=(5, 7), alpha=0.3, connected=True)
    labels = np.array([ndimage.label(own, np.ones((3, 3)))[0] for own in every])
    assert np.array_equal(kept.reshape(every.shape), labels == labels[:, 2:3, 3:4])
    assert kept.sum() < every.sum()


@pytest.mark.parametrize("test", TESTS)
def test_blocks_threads_layout_and_centres_do_not_matter(test, monkeypatch):
    amplitude = scene(20, 4)
    amplitude.flags.writeable = False
    whole = homogeneous_pixels(amplitude, test, 3, threads=1)
    monkeypatch.setattr(homogeneous, "_BLOCK_VALUES", 1)
    other = np.asfortranarray(amplitude, np.float64)
    assert np.array_equal(homogeneous_pixels(other, test, 3, threads=3), whole)
    centres = np.random.default_rng(1).integers(0, (20, 4), (90, 2))
    found = Homogeneity(test, 3, 0.05, 20, False).neighbours(
        amplitude, np.ones((20, 4), np.int32), centres
    )
    assert np.array_equal(found, whole[*centres.T])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"amplitude": scene() + 0j}, "np.abs"),
        ({"amplitude": -scene()}, r"amplitude\[0, 0, 0\].*decibels"),
        ({"amplitude": scene()[0]}, "rows, columns, epochs"),
        ({"amplitude": [np.ones((2, 2)), np.ones((2, 3))]}, "different shapes"),
        ({"amplitude": None}, "real numbers"),
        ({"amplitude": scene(epochs=3)}, "at least 4"),
        ({"amplitude": scene(epochs=1), "test": "mean"}, "at least 2"),
        ({"test": "glrt"}, "mean, ks, ad"),
        ({"window": (8, 9)}, "odd"),
        ({"window": (9, 9, 9)}, "odd"),
        ({"window": 2.5}, "odd"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"mask": np.ones((2, 2), bool)}, "mask has shape"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        homogeneous_pixels(**{"amplitude": scene()} | changes)
