import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from geoadj import report
from geoadj.errors import InputError
from geoadj.insar import TimeSeries, fit_model
from geoadj.insar.georeference import Georeference, Grid

DATES = np.datetime64("2020-01-03") + 30 * np.arange(12)


def fitted(points, **place):
    values = np.random.default_rng(0).normal(size=(points, 12))
    values[-1] -= 10 * np.arange(12)
    return fit_model(TimeSeries(values, DATES, **place), "linear", sigma=1.0)


def test_a_dense_map_keeps_its_one_fast_point_on_top():
    x, y = np.random.default_rng(1).uniform(0, 1000, (2, 100_000))
    selection = fitted(100_000, coordinates={"x": x, "y": y})
    (dots,) = report.plot_map(selection).axes[0].collections
    assert len(dots.get_array()) < 40_000
    assert dots.get_array()[-1] == pytest.approx(selection["velocity"][-1])
    assert dots.get_offsets()[-1].tolist() == [x[-1], y[-1]]
    (means,) = report.plot_map(selection, "mean_velocity").axes[0].collections
    assert dots.get_array()[-1] < means.get_array()[-1] < 0
    assert means.get_array().std() < selection["velocity"].std() < dots.get_array().std()


def test_degrees_keep_their_shape_also_across_the_date_line():
    place = {"longitude": [179.99, -179.99, np.nan], "latitude": [59.99, 60.01, 60.0]}
    figure = report.plot_map(fitted(3, coordinates=place))
    figure.draw_without_rendering()
    assert figure.axes[0].get_aspect() == pytest.approx(2)
    assert np.ptp(figure.axes[0].get_xlim()) < 0.1


def test_a_grid_in_radar_geometry_has_its_first_row_on_top():
    place = {"row": np.arange(6) // 3, "column": np.arange(6) % 3}
    grid = fitted(6, coordinates=place, georeference=Georeference(grid=Grid(2, 3)))
    assert report.plot_map(grid, "velocity_std").axes[0].yaxis_inverted()


def test_a_point_is_drawn_whatever_its_id(selection, hostile):
    figure = report.plot_point([selection.take([3, 4]), selection.take([0])], hostile)
    figure.draw_without_rendering()
    observed, model, _ = figure.axes[0].lines
    np.testing.assert_array_equal(observed.get_ydata(), selection.series.displacement[0])
    np.testing.assert_array_equal(model.get_ydata(), selection.fitted(0))
    assert "no result: empty" in report.plot_point(selection, "<b>void</b>").get_suptitle()


def test_figures_go_into_the_callers_own(selection, digest):
    own = Figure()
    assert report.plot_reliability(digest, figure=own) is own
    step_mdv = own.axes[0].lines[0].get_ydata()
    assert step_mdv[30] == pytest.approx(selection["mdv_step"][1])
    assert report.plot_precision(digest).axes[0].patches[0].get_data().values.sum() == 179
    assert len(report.plot_autocorrelation(digest).axes[0].lines) == 4


def test_what_cannot_be_drawn_is_refused(selection):
    plain = fitted(2, ids=["a", "a"])
    for cause, draw in {
        "no x and y": lambda: report.plot_map(plain),
        "choose from velocity": lambda: report.plot_map(selection, "speed"),
        "no events": lambda: report.plot_events(plain),
        "no MDV by date": lambda: report.plot_reliability(plain),
        "no point has a result": lambda: report.plot_precision(selection.take([2])),
        "several points": lambda: report.plot_point(plain, "a"),
        "no point has the id 'b'": lambda: report.plot_point(plain, "b"),
    }.items():
        with pytest.raises(InputError, match=cause):
            draw()


def test_the_command_line_starts_without_matplotlib():
    probe = "import sys, geoadj.cli; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe], check=False).returncode == 0
