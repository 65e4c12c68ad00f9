import contextlib
import os
import re
import subprocess
import sys

import pytest


def test_a_terminal_shows_each_stage_and_gets_its_cursor_back(scene):
    reader, terminal = pytest.importorskip("pty").openpty()
    arguments = ["fit", "in.csv", "-o", "out.csv", "--model", "linear", "--sigma", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "geoadj", *arguments],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
    ) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how Linux reports the end of a terminal
            while chunk := os.read(reader, 4096):
                shown += chunk
        os.close(reader)
        summary = process.stdout.read()
    assert process.returncode == 0
    assert re.search(rb"Reading in.csv.*Preparing.*Points 24 .*Writing", shown, re.DOTALL)
    assert b"%" not in shown[shown.index(b"Writing") :]  # how far writing is, is not known
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")
    assert b"\x1b" not in summary
