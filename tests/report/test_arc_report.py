import re

import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import ArcOptions, Georeference, estimate_points
from geoadj.insar.arcs import PhaseSimulator
from geoadj.report import arc_maps
from geoadj.report.arc_charts import noise_chart
from geoadj.report.arc_report import arc_page
from geoadj.report.arc_tables import cautions

MARKUP = "<script>alert(1)</script>"
OPTIONS = ArcOptions(reference=0, max_length=1500.0)


@pytest.fixture(scope="module")
def estimates():
    noise = np.where(np.arange(40) == 7, 0.6, 0.2)
    stack = PhaseSimulator(noise_share=0.05, image_noise=noise).scene(200).stack
    x, y = stack.coordinates.T
    stack = stack.replace(
        ids=[f"{MARKUP}{row}" for row in range(200)],
        places={r"$\bad$": x, "北": y},
        georeference=Georeference(r"$\bad$", "北", MARKUP),
        notes=(MARKUP,),
    )
    return estimate_points(stack, OPTIONS)


def test_the_page_states_the_result_and_keeps_users_text_as_text(estimates):
    html = arc_page(estimates, title=MARKUP, source=MARKUP).html()
    assert MARKUP not in html
    words = " ".join(re.sub(r"<[^>]*>", " ", html).split())
    rejected = (estimates.arcs.status == "coherence").sum()
    for expected in (
        "A velocity was found for 190 points.",
        "noisy has no accepted arc 10 &lt;script&gt;",
        f"told from noise {rejected} ",
        f"The noisiest is that of {estimates.stack.dates[7]}",
        "whole cycles of 27.8 mm",
        "length 1500 m",
        "Resolver coherence",
    ):
        assert expected in words


def test_unknown_notes_and_a_noisy_image_reach_the_first_screen(estimates):
    found = " ".join(cautions(estimates))
    assert MARKUP in found
    assert f"1 image: {estimates.stack.dates[7]}" in found
    assert "Resolver" not in found
    assert "w-test" not in found


def test_figures_show_the_results_own_numbers(estimates):
    axes, bar = arc_maps.ArcMaps(estimates).quantity("velocity").axes
    dots, xy = axes.collections[-1], estimates.stack.coordinates.tolist()
    rows = [xy.index(place) for place in dots.get_offsets().tolist()]
    assert len(rows) > 185
    assert dots.get_array().tolist() == estimates["velocity"][rows].tolist()
    assert re.search("← away.*mm/yr.*towards it →", bar.get_xlabel())
    assert noise_chart(estimates).axes[0].lines[0].get_ydata()[7] == pytest.approx(0.6, rel=0.2)


def test_a_large_network_is_drawn_in_part(estimates, monkeypatch):
    monkeypatch.setattr(arc_maps, "MOST_ARCS", 100)
    monkeypatch.setattr(arc_maps, "DETAIL_ARCS", 50)
    maps = arc_maps.ArcMaps(estimates)
    assert sum(len(lines.get_segments()) for lines in maps.network().axes[0].collections) == 50
    shares = maps.rejected_share().axes[0].collections[0].get_array()
    assert (shares == 100).sum() == pytest.approx(10, abs=1)


def test_a_small_stack_without_heights_places_or_omissions():
    dates = np.datetime64("2020-01-03") + 12 * np.arange(12)
    simulator = PhaseSimulator(dates=dates, pairs="short", height=0.0, velocity=0.0)
    stack = simulator.scene(6).stack.replace(places={"n": np.arange(6)}, georeference=None)
    estimates = estimate_points(
        stack, height=False, phase_sigma=0.25, resolver="none", detectors=[]
    )
    html = arc_page(estimates).html()
    for words in ("No heights were", "No detector was used", "None: every point", "than a year"):
        assert words in html
    with pytest.raises(InputError, match="result of estimate_points"):
        arc_page(stack)
