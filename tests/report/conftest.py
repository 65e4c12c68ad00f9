import numpy as np
import pytest

from geoadj.insar import Simulator, select_models
from geoadj.report.digest import Digest

HOSTILE = "</script><img src=x onerror=alert(1)> $\\frac$ {{7*7}} Brücke 橋"


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def selection():
    """Mostly outliers, with one step (row 0), one fast point (1), and one without values (2)."""
    dates = np.datetime64("2020-01-03") + 18 * np.arange(60)
    simulator = Simulator(dates=dates, sigma=1.0, velocity=0.0, outlier=60.0)
    scene = simulator.scene(["linear"] * 4 + ["outlier"] * 4 + ["seasonal"], 180, seed=1)
    values = scene.series.displacement.copy()
    values[0, 30:] -= 12
    values[0, [7, 8]] = np.nan
    values[1] -= 0.05 * 18 * np.arange(60)
    values[2] = np.nan
    rows = np.arange(180)
    series = scene.series.replace(
        displacement=values,
        ids=[HOSTILE, "fast", "<b>void</b>", *(f"p{row}" for row in rows[3:])],
        coordinates={"lon": 5 + rows % 15 * 0.002, "lat": 60 + rows // 15 * 0.001, HOSTILE: rows},
        notes=(HOSTILE,),
    )
    return select_models(series, sigma=1.0, terms=["seasonal", "step", "breakpoint", "outlier"])


@pytest.fixture(scope="session")
def digest(selection):
    return Digest.of(selection, listed=20)
