import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.scatterers.coherence import coherence_matrices, multilook


def scene(rows=6, columns=7, epochs=5, window=(5, 7)):
    rng = np.random.default_rng(0)
    images = rng.normal(size=(rows, columns, 2 * epochs)).astype(np.float32).view(np.complex64)
    neighbours = rng.random((rows, columns, *window)) < 0.7
    neighbours[:, :, window[0] // 2, window[1] // 2] = True
    return images, neighbours


@pytest.mark.parametrize("epochs", [1, 2, 5, 8])
def test_matches_the_definition(epochs):
    images, neighbours = scene(epochs=epochs)
    padded = np.pad(images.astype(complex), ((2, 2), (3, 3), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, (5, 7), (0, 1))
    sums = np.einsum("rciuv,rcjuv,rcuv->rcij", windows, windows.conj(), neighbours)
    norms = np.sqrt(np.einsum("rcii->rci", sums).real)
    found = multilook(images, neighbours)
    assert found.dtype == np.complex64
    assert np.allclose(found, sums / norms[..., None] / norms[..., None, :], atol=1e-6)
    assert np.array_equal(found, found.conj().swapaxes(2, 3))


def test_amplitudes_neither_overflow_nor_underflow():
    images, neighbours = scene()
    scaled = images * np.float32([1e37, 1e-30, 1, 1e20, 1e-20])
    assert np.allclose(multilook(scaled, neighbours), multilook(images, neighbours), atol=1e-6)


def test_centres_blocks_and_threads_do_not_matter(monkeypatch):
    images, neighbours = scene()
    images.flags.writeable = False
    whole = multilook(images, neighbours, threads=1)
    monkeypatch.setattr("geoadj.blocks._BLOCK_COST", 1)
    assert np.array_equal(multilook(images, neighbours, threads=3), whole)
    centres = np.array([[5, 6], [0, 0], [3, 2], [0, 0]])
    assert np.array_equal(multilook(images, neighbours, centres=centres), whole[*centres.T])
    found = coherence_matrices(images, centres, neighbours[*centres.T])
    assert np.array_equal(found, whole[*centres.T])
    assert multilook(images, neighbours, centres=[]).shape == (0, 5, 5)


def test_missing_values():
    images, neighbours = scene(window=(1, 1))
    neighbours[0, 0], images[0, 1, 2], images[0, 2, 1] = False, np.nan, 0
    found = multilook(images, neighbours)
    assert np.isnan(found[0, :2]).all()
    assert found[0, 2, 1].tolist() == [0, 1, 0, 0, 0]
    assert np.isfinite(found[1:]).all()


def test_bad_input():
    images, neighbours = scene()
    for arguments, message in [
        ((images.real, neighbours), "complex"),
        ((images[0], neighbours), "rows, columns, epochs"),
        ((images, neighbours[1:]), "homogeneous_pixels"),
        ((images, neighbours[:, :, 1:]), "odd"),
        ((np.broadcast_to(np.complex64(1), (6, 7, 9000)), neighbours), "GB.*centres"),
    ]:
        with pytest.raises(InputError, match=message):
            multilook(*arguments)
    for centres, message in ([[6, 0]], "outside"), ([[0, -1]], "outside"), ([1, 2], "argwhere"):
        with pytest.raises(InputError, match=message):
            multilook(images, neighbours, centres=centres)
