import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar.arcs.orbit import fit_orbit_surface

XY = np.random.default_rng(0).uniform(0, 5000, (30, 2))
UTM = XY + np.array([500_000, 5_800_000])
CONTROL = np.arange(8)


def test_a_bilinear_surface_is_recovered_far_from_the_origin():
    x, y = XY.T
    truth = 2 + 1e-3 * x - 4e-4 * y + 3e-7 * x * y
    assert np.allclose(fit_orbit_surface(UTM, CONTROL, truth[:8], 1.0).at(UTM), truth)


def test_variances_hold_with_a_shared_reference_error():
    random, sigmas = np.random.default_rng(1), np.linspace(0.2, 1.0, 8)
    draws = sigmas * random.standard_normal((20_000, 8)) + random.normal(0, 0.7, (20_000, 1))
    surface = fit_orbit_surface(XY, CONTROL, draws[0], np.diag(sigmas**2) + 0.49)
    surfaces = draws @ surface.weights_at(XY).T
    assert np.allclose(surfaces[0], surface.at(XY))
    assert np.allclose(surfaces.var(axis=0), surface.variance_at(XY), rtol=0.05)


@pytest.mark.parametrize(
    ("xy", "message"),
    [
        (XY[:0], "4 or more control points"),
        (XY[:3], "4 or more control points"),
        (UTM[0] + np.outer(np.arange(5), [31.7, 12.9]), "on one line"),
        ([[0, 0], [0, 1], [0, 2], [1, 0], [2, 0]], "twist"),
        ([[0, 0], [0, 1], [1, 0], [np.nan, 1]], "row 3 has no coordinates"),
    ],
)
def test_control_that_cannot_fix_the_surface_is_refused(xy, message):
    with pytest.raises(InputError, match=message):
        fit_orbit_surface(xy, np.arange(len(xy)), np.zeros(len(xy)), 1.0)


def test_three_points_fix_a_plane():
    surface = fit_orbit_surface([[0, 0], [0, 1], [1, 0]], [0, 1, 2], [1, 2, 4], 1.0, "plane")
    assert surface.at([[1, 1]]) == pytest.approx([5])
