import numpy as np
import polars as pl
import pytest

from geoadj.errors import InputError
from geoadj.insar import select_models
from geoadj.io import area, inspect_series, open_series, read_series
from geoadj.report import report_page

ROWS = np.arange(300)
DATES = np.datetime64("2020-01-03") + 12 * np.arange(20)
VALUES = np.random.default_rng(0).normal(0, 3, (300, 20)).round(1)
TABLE = pl.DataFrame(
    {"pid": ROWS, "easting": 4e6 + ROWS % 20, "northing": 2e6 + ROWS // 20, "mean_velocity": 0.0}
    | {"longitude": 13 + ROWS % 20 / 100, "latitude": 38 + ROWS // 20 / 100}
    | {str(date).replace("-", ""): column for date, column in zip(DATES, VALUES.T, strict=True)}
)
INSIDE = (ROWS % 20 >= 2) & (ROWS % 20 <= 5) & (ROWS // 20 <= 9)


@pytest.mark.parametrize(
    ("box", "by"),
    [("4000002,2000000,4000005,2000009", "easting"), ((13.015, 37, 13.055, 38.095), "longitude")],
)
def test_a_box_in_either_system(box, by):
    series = read_series(TABLE, area=box)
    np.testing.assert_allclose(series.displacement, VALUES[INSIDE], atol=1e-6)
    assert f"40 of 300 points lie in the area, by {by}" in series.notes[-1]


def test_small_blocks_are_gathered_and_none_is_empty(monkeypatch):
    whole = open_series(TABLE)

    class Pieces:
        def blocks(self):
            return (whole.load().take(slice(start, start + 7)) for start in range(0, 300, 7))

    monkeypatch.setattr(area, "_BLOCK_VALUES", 300)
    blocks = list(area.AreaStream(Pieces(), (4e6 + 2, 2e6, 4e6 + 5, 2e6 + 9)).blocks())
    assert len(blocks) == 3
    assert np.concatenate([block.ids for block in blocks]).astype(int).tolist() == list(
        ROWS[INSIDE]
    )


@pytest.mark.parametrize(
    ("table", "box", "message"),
    [
        (TABLE, "1,2,3", "west, south, east and north"),
        (TABLE, (5, 2, 3, 4), "west, south, east and north"),
        (TABLE, (38, 13, 39, 14), "longitude runs from 13 to 13.19"),
        (TABLE.select("pid", "^2020.*$"), (1, 2, 3, 4), "needs coordinates"),
    ],
)
def test_a_wrong_box_is_named(table, box, message):
    with pytest.raises(InputError, match=message):
        read_series(table, area=box)


def test_an_ortho_tile_is_not_called_line_of_sight():
    assert "positive up, or east" in inspect_series(TABLE)
    selection = select_models(read_series(TABLE).take(slice(3)), sigma=3.0)
    page = report_page(selection).html()
    assert "vertical and positive up" in page
    assert "All motion is along the line of sight" not in page
    assert list(selection["lasting_change"] == "yes") == list(selection.lasting_change())
    with pytest.raises(InputError, match="ids are no rows"):
        selection.take(["0"])
