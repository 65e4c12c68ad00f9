import contextlib
import csv
import io
import random
import re
import zipfile
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from geoadj.errors import GeoadjError
from geoadj.io import compiled, read_series, read_temperature, source
from geoadj.io.text import decoding
from geoadj.io.text.delimited import Rows
from geoadj.io.text.plain_numbers import split_values

DATES = [date(2019, 1, 5) + timedelta(12 * step) for step in range(5)]
IDS = ["007", "Brücke", "a,b;c", 'say "d"', "NA", "1e5", "two\nlines", "x^"]


def in_a_dialect(rng, values):
    separator, mark = rng.choice([",.", ",,", ";,", ";.", "\t.", "\t,", "|."])
    spelling = rng.choice(["%Y%m%d", "D%Y%m%d", "d_%Y%m%d", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y"])
    missing = rng.choice(["", "NaN", "NA", "#N/A", "null", "-"])
    table = [[rng.choice(["id", "ID", "Code"]), "x", *(day.strftime(spelling) for day in DATES)]]
    for label, row in zip(IDS, values, strict=True):
        table.append([label, *(missing if np.isnan(v) else str(v).replace(".", mark) for v in row)])
    order, trailing = rng.sample(range(7), 7), [""] * rng.randrange(3)
    table = [[row[index] for index in order] + trailing for row in table]
    table.insert(rng.randrange(len(table)), rng.choice([[], [""] * 7]))
    title = rng.choice([[], [["Exported", "2024-01-31"], []], [["# Site 4, all points"]]])
    buffer = io.StringIO()
    quoting, end = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    csv.writer(buffer, delimiter=separator, quoting=quoting, lineterminator=end).writerows(
        title + table
    )
    content = buffer.getvalue().replace(end, rng.choice([end, "\r"]))
    return content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


def random_values(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 5, (len(IDS), 6)).round(2)
    return np.where(rng.random(values.shape) < 0.1, np.nan, values)


@pytest.mark.parametrize(("chunk_bytes", "compiled_from"), [(61, 0), (1 << 20, 1 << 20)])
def test_every_dialect_reads_the_same_in_any_block_size(
    saved, monkeypatch, chunk_bytes, compiled_from
):
    monkeypatch.setattr(compiled, "COMPILED_FROM_BYTES", compiled_from)
    monkeypatch.setattr(source, "CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr(decoding, "HEAD_LINES", 5)
    for seed in range(40):
        values = random_values(seed)
        series = read_series(saved(in_a_dialect(random.Random(seed), values)))
        assert series.ids.tolist() == IDS, seed
        assert series.dates.tolist() == DATES, seed
        assert_array_equal(series.coordinates["x"], values[:, 0])
        assert_array_equal(series.displacement, values[:, 1:])


def test_the_compiled_reader_is_exact_or_declines():
    rng = random.Random(0)
    cells = [f"{rng.gauss(0, 10 ** rng.randrange(6)):.{rng.randrange(10)}f}" for _ in range(2000)]
    cells += ["-0.0", "007", "5.", "999999999999999", "NaN", "na", ""]
    data = "".join(f"{cell},p{row}\n" for row, cell in enumerate(cells)).encode()
    values, rest = split_values(Rows(data, np.arange(len(cells)), 2, ","), [0], ".")
    assert_array_equal(values[:, 0], [*map(float, cells[:-2]), np.nan, np.nan])
    assert rest.frame([1])["1"].to_list() == [f"p{row}" for row in range(len(cells))]
    for cell in "1e3", ".5", "-", "1.2.3", "1,5", "1 ", "--1", "nab", "n", "0.1234567890123456":
        assert split_values(Rows(f"{cell}\n".encode(), np.arange(1), 1, ";"), [0], ".") is None


def test_line_numbers_hold_across_blocks(saved, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_BYTES", 100)
    path = saved("id,20190105,20190117\r\n" + '"a\r\nb",1,2\r\n\r\n' * 100 + "c,1,x\r\n")
    with pytest.raises(GeoadjError, match="line 302, column 3"):
        read_series(path)


def damaged(rng, content):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        junk = rng.choice([b"", b'"', b",", b"\n", b"9", b"-", b" ", b"#", rng.randbytes(1)])
        content = content[:start] + junk + content[start + rng.choice([0, 1, 1, 1, 9, 999]) :]
    return content


@pytest.mark.parametrize("kind", ["table", "zip", "temperature"])
def test_damage_gives_no_other_exception(saved, monkeypatch, kind):
    monkeypatch.setattr(compiled, "COMPILED_FROM_BYTES", 0)
    for seed in range(100):
        rng = random.Random(seed)
        content = in_a_dialect(rng, random_values(seed))
        if kind == "zip":
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                archive.writestr(zipfile.ZipInfo("table.csv"), content, zipfile.ZIP_DEFLATED)
            content = buffer.getvalue()
        elif kind == "temperature":
            content = ("date,temp\n" + "".join(f"{day},{day.day}.5\n" for day in DATES)).encode()
        path = saved(damaged(rng, content))
        with contextlib.suppress(GeoadjError):
            read_temperature(path, DATES) if kind == "temperature" else read_series(path)


@pytest.mark.parametrize("mark", ".,")
def test_short_cells_are_read_as_python_reads_them_or_left_to_polars(mark):
    random, read = np.random.default_rng(5), 0
    letters = [*"0123456789" * 3, *".,--+e /:é"]
    for _ in range(4000):
        cell = "".join(random.choice(letters, random.integers(1, 11)))
        found = split_values(Rows(f"some point;{cell}\n".encode(), np.arange(1), 2, ";"), [1], mark)
        assert (found is not None) == bool(re.fullmatch(rf"-?\d+(\{mark}\d*)?", cell)), cell
        if found:
            assert found[0][0, 0] == float(cell.replace(",", "."))
            read += 1
    assert read > 1000
