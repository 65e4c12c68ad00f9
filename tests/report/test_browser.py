"""The page in headless Chromium, with real clicks."""

import os
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from geoadj.report import ReportOptions
from geoadj.report.selection_page import selection_page

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture(scope="module")
def opened(digest, hostile, tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    path = tmp_path_factory.mktemp("browser") / "report.html"
    options = ReportOptions(title=hostile, max_velocity_std=0.2)
    selection_page(digest, options, ["<i>in.csv"]).write(path)
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program,
            chromium_sandbox=not is_root,
            args=[f"--disable-{feature}" for feature in QUIET],
        )
        page, complaints, requests = browser.new_page(offline=True), [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(str(what)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield SimpleNamespace(page=page, complaints=complaints, requests=requests, path=path)
        browser.close()


@pytest.fixture
def page(opened):
    opened.page.reload()
    yield opened.page
    assert opened.complaints == []
    assert {url for url in opened.requests if not url.startswith("data:")} == {opened.path.as_uri()}


def column(page, number):
    return page.locator(f".list td:nth-child({number})").all_text_contents()


def test_the_users_text_stays_text(page, hostile):
    assert page.title() == page.text_content("h1") == hostile
    assert page.text_content(".subtitle") == "<i>in.csv"
    assert page.text_content(".detail h3") == f"Point {hostile}: linear+step"
    assert hostile in page.locator(".detail dt").all_text_contents()
    assert hostile in column(page, 2)
    assert "<b>void</b>" in page.text_content("#record")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_a_click_in_the_list_draws_that_point(page, selection):
    page.click(".list td:text-is('fast')")
    assert page.text_content(".detail h3") == "Point fast: linear"
    shown = page.locator(".detail circle.observed title").all_text_contents()
    values = [float(text.split()[1]) for text in shown]
    assert values == pytest.approx(selection.series.displacement[1], abs=0.011)
    assert page.locator(".detail circle.residual").count() == 60
    for shape, corners in {"polyline.fitted": 60, ".runner-up": 60, "polygon.band": 120}.items():
        assert len(page.get_attribute(f".detail {shape}", "points").split()) == corners


def test_a_click_on_the_map_draws_that_point(page, digest):
    page.click(".marker[data-index='3']")
    label = digest.listed["id"][3]
    assert page.text_content(".detail h3").startswith(f"Point {label}:")
    assert page.text_content(".list .chosen td:nth-child(2)") == label


def test_rings_lie_on_their_points(page):
    """The one fast point is the only dark red one."""
    colour = page.evaluate(
        """() => {
            const image = document.querySelector(".map img");
            const ring = document.querySelector(".marker[title$=': fast']").getBoundingClientRect();
            const box = image.getBoundingClientRect();
            const canvas = new OffscreenCanvas(box.width, box.height).getContext("2d");
            canvas.drawImage(image, 0, 0, box.width, box.height);
            const [x, y] = [ring.x + ring.width / 2 - box.x, ring.y + ring.height / 2 - box.y];
            return [...canvas.getImageData(x, y, 1, 1).data];
        }"""
    )
    assert colour[:3] == pytest.approx([165, 0, 38], abs=8)


def test_headings_sort_and_rows_keep_their_points(page):
    def velocities():
        return [float(re.split(" ", text)[0].replace("−", "-")) for text in column(page, 5)]

    page.click(".list th:has-text('Velocity')")
    assert (np.diff(velocities()) >= -0.01).all()
    page.click(".list th:has-text('Velocity')")
    assert (np.diff(velocities()) <= 0.01).all()
    page.click(".list tbody tr:last-child")
    assert page.text_content(".detail h3") == "Point fast: linear"
    for _ in ("ascending", "descending"):
        page.click(".list th:has-text('Range')")
        assert column(page, 6)[0] != "–" == column(page, 6)[-1]


def test_print_shows_the_whole_list(page):
    hidden = "(list => list.scrollHeight - list.clientHeight)(document.querySelector('.list'))"
    assert page.evaluate(hidden) > 0
    page.emulate_media(media="print")
    assert page.evaluate(hidden) == 0
    page.emulate_media(media="screen")
