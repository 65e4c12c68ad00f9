from types import SimpleNamespace

import numpy as np
import pytest

from geoadj.cli import main
from geoadj.insar import Simulator, TimeSeries


@pytest.fixture
def geoadj(capsys, monkeypatch):
    """Run a command line in this process. Any exception but an exit fails the test."""
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """``in.csv``, with its dates shuffled, and ``celsius.csv``, in the working folder."""
    monkeypatch.chdir(tmp_path)
    dates = np.datetime64("2020-01-03") + 24 * np.arange(40)
    simulator = Simulator(dates=dates, sigma=1.0, step=27.75, missing=0.03)
    made = simulator.scene(["linear", "step", "temperature", "breakpoint+outlier"], 24)
    values, celsius = made.series.displacement.round(2), made.temperature.round(1)
    values[-1] = 0.0
    order = np.random.default_rng(0).permutation(40)
    rows = [["id", "easting", *dates[order]]]
    rows += [[f"p{row}", 10.5 * row, *values[row, order]] for row in range(24)]
    tables = {
        "in.csv": rows,
        "celsius.csv": [["date", "celsius"], *zip(dates, celsius, strict=True)],
    }
    for name, table in tables.items():
        (tmp_path / name).write_text("".join(",".join(map(str, row)) + "\n" for row in table))
    ids, easting = [row[0] for row in rows[1:]], 10.5 * np.arange(24)
    series = TimeSeries(values, dates, ids=ids, coordinates={"easting": easting})
    return SimpleNamespace(series=series, celsius=celsius, folder=tmp_path)
