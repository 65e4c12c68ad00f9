"""The tutorials run as printed, commands too; and every command in the manual can be parsed."""

import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import typer

from geoadj.cli import app, main
from geoadj.insar import Simulator

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def command_lines(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("geoadj ")]


def follow(name):
    names = {}
    for language, block in blocks(ROOT / "docs" / f"tutorial-{name}.md"):
        if language == "python":
            exec(block, names)
        for arguments in command_lines(block) if language == "sh" else ():
            with pytest.raises(SystemExit) as stop:
                main(arguments)
            assert stop.value.code == 0, arguments
    return names


def write_burst(path, heading):
    series = Simulator().scene(["linear", "linear+step"], points=60).series
    columns = {"pid": [f"p{row}" for row in range(60)], "northing": 1_740_050.0}
    columns |= {"easting": 4_598_005.0 + 10 * np.arange(60), "temporal_coherence": 0.8}
    columns |= {"incidence_angle": 39.0, "track_angle": heading, "mean_velocity": 0.0}
    for date, values in zip(series.dates, series.displacement.T, strict=True):
        columns[str(date).replace("-", "")] = values.round(1)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("EGMS_L2b.csv", pl.DataFrame(columns).write_csv())


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_analyst_finds_the_steps():
    write_burst("burst.zip", 191.0)
    write_burst("other_pass.zip", 350.0)
    names = follow("analyst")
    assert len(names["steps"]) == pytest.approx(30, abs=2)
    assert Path("east_up.gpkg").exists()


def test_the_engineer_gets_the_report_that_the_text_describes():
    follow("engineer")
    page = Path("town.html").read_text(encoding="utf-8")
    assert "<strong>5.4 mm</strong><span>detectable step" in page
    assert Path("point.pdf").exists()


def test_the_developer_finds_the_slip():
    tested = follow("developer")["tested"]
    assert tested.adjustment.names[-1] == "slip in month 18"
    assert tested.adjustment["rate"] == pytest.approx(-3, abs=0.5)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_of_a_page_can_be_parsed(page):
    for language, block in blocks(page):
        assert language != "py", "mark it as python, so that it is run"
        for name, *arguments in command_lines(block) if language == "sh" else ():
            assert COMMANDS[name].make_context(name, arguments).params


def test_every_page_is_listed_and_every_command():
    readme, commands = (
        (ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/commands.md")
    )
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    assert set(re.findall(r"^\| `geoadj (\w+)", commands, re.MULTILINE)) == set(COMMANDS)


def test_links_lead_to_their_headings():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text("utf-8")):
            text = (page.parent / target if target else page).read_text(encoding="utf-8")
            headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
            assert anchor in anchors, f"{page.name} links to {target}#{anchor}"
