"""The compiled scans and the compiled CSV writer, against Python and polars."""

import numpy as np
import polars as pl
import pytest

from geoadj.insar import Simulator, select_models
from geoadj.io import compiled, write_result, write_table
from geoadj.io.text.byte_scans import count_lines, count_plain_rows, find
from geoadj.io.writers.csv_rows import csv_rows


def as_bytes(text):
    return np.frombuffer(text, np.uint8)


def test_numbers_are_written_as_polars_writes_them():
    random = np.random.default_rng(0)
    powers = np.r_[2.0 ** np.arange(-30, 60), 10.0 ** np.arange(-8, 18)]
    values = np.concatenate(
        [
            10 ** random.uniform(-7, 17, 20_000),
            random.integers(0, 10**6, 5000) / 10.0 ** random.integers(0, 9, 5000),
            random.integers(2**44, 2**53, 5000) / 2.0 ** random.integers(0, 9, 5000),  # ties
            *(powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf)),
            [0.0, np.inf, np.nan, 5e-324, np.finfo(float).max],
        ]
    )
    columns = [values, -values, values, random.permutation(values)]
    expected = pl.DataFrame(columns, nan_to_null=True).write_csv(include_header=False)
    assert bytes(csv_rows(columns)).decode().splitlines() == expected.splitlines()


def written(write, content, path, monkeypatch):
    for limit in 0, 1 << 40:
        monkeypatch.setattr(compiled, "COMPILED_FROM_BYTES", limit)
        write(content, path)
        yield path.read_bytes()


def test_a_result_is_the_same_file_either_way(tmp_path, monkeypatch):
    series = Simulator().scene(["linear", "linear+step", "exponential"], 60).series
    selection = select_models(series, sigma=3.0, rule="ratio")
    fast, plain = written(write_result, selection, tmp_path / "a.csv", monkeypatch)
    assert fast == plain


@pytest.mark.parametrize("names", ["tndbif", "t", "f", "d"])
def test_every_kind_of_column_is_the_same_either_way(tmp_path, monkeypatch, names):
    columns = {
        "t": np.array(["=1+1", 'a "b",\nc', None, "Zürich" * 9, ""], object),
        "n": np.array(["2020-01-01T01:02:03", "NaT", *["2020-01-01"] * 3], "datetime64[s]"),
        "d": np.array(["NaT", *["2020-01-01"] * 3, "NaT"], "datetime64[D]"),
        "b": np.arange(5) > 2,
        "i": np.array([-1, 0, 5, 2**62, 7]),
        "f": np.array([np.nan, -0.0, 1e-9, 2.5, np.nan]),
    }
    table = {name: columns[name] for name in names}
    fast, plain = written(write_table, table, tmp_path / "a.csv", monkeypatch)
    assert fast == plain


def test_scans_agree_with_python():
    random = np.random.default_rng(1)
    for _ in range(200):
        width, rows = random.integers(1, 40, 2)
        lines = [",".join("7" * n for n in random.integers(1, 9, width)) for _ in range(rows)]
        text = bytearray("".join(line + "\n" for line in lines).encode())
        text[random.integers(len(text) - 1)] = random.choice(list(b'77777,\n" \t\r\x00'))
        lines, text = bytes(text).split(b"\n")[:-1], bytes(text)
        plain = all(line.count(b",") == width - 1 and line[:1] == b"7" for line in lines)
        expected = len(lines) if plain and b'"' not in text else 0
        assert count_plain_rows(as_bytes(text), ord(","), width) == expected
        controls = b"\r" in text or b"\x00" in text
        assert count_lines(as_bytes(text)) == (-1 if controls else len(lines))
        ends = [place for place, byte in enumerate(text) if byte in b",\n"]
        places = np.zeros(len(ends) + 128, np.int64)
        find(as_bytes(text), 0, ord(","), ord("\n"), places, len(ends))
        assert places[: len(ends)].tolist() == ends
