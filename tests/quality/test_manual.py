"""The core's manual and its example run as printed."""

import re
import runpy
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_the_python_blocks_of_the_manual_run_in_order():
    text = (ROOT / "docs" / "core.md").read_text(encoding="utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    assert names["result"].accepted


def test_the_example_finds_its_blunder(capsys):
    runpy.run_path(str(ROOT / "examples" / "embed_core.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert "(accepted)" in output
    assert re.findall(r"observation (\d): (0\.02)", output) == [("5", "0.02")]
