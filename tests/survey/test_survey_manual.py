"""The page on survey networks and its example run as printed."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def test_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = (ROOT / "docs" / "survey.md").read_text(encoding="utf-8"), {}
    Path("lines.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    assert names["result"]["P"]["x"] == pytest.approx(40, abs=0.003)
    assert names["located"]["Q"]["x"] == pytest.approx(30, abs=0.003)
    assert names["located"].offsets["zero error"][0] == pytest.approx(0.02, abs=0.001)
    assert names["found"].moved == ("P3",)
    assert Path("lines.json").exists()


def test_the_example_with_a_type_of_its_own(capsys):
    runpy.run_path(str(ROOT / "examples" / "embed_survey.py"), run_name="__main__")
    assert "corner: {'x': 30.001, 'y': 4.0" in capsys.readouterr().out
