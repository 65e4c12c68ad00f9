import numpy as np
import pytest
from matplotlib.collections import EllipseCollection

from geoadj.report import plot_network
from geoadj.survey import Distances, Frame, Network, Point, adjust_network


@pytest.mark.parametrize("clockwise", [True, False])
@pytest.mark.parametrize("axes", ["ne", "sw", "en", "ws"])
def test_the_plan_has_north_up_and_the_ellipse_along_the_weak_line(axes, clockwise):
    def point(name, east, north, **roles):
        along = {"e": east, "w": -east, "n": north, "s": -north}
        return Point(name, along[axes[0]], along[axes[1]], **roles)

    points = [point("A", 0, 0, fixed="xy"), point("B", 110, 20, fixed="xy"), point("P", 80, 60)]
    lines = Distances([("A", "P"), ("B", "P")], [100, 50], [0.01, 0.001])
    (plan,) = plot_network(adjust_network(Network(points, lines, Frame(axes, clockwise)))).axes
    (ellipses,) = [item for item in plan.collections if isinstance(item, EllipseCollection)]
    assert np.asarray(ellipses.get_offsets())[0] == pytest.approx([80, 60])
    assert np.tan(np.radians(ellipses.get_angles()[0])) == pytest.approx(60 / 80)
    assert ellipses.get_widths() / ellipses.get_heights() == pytest.approx(10)
