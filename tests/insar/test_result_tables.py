"""Every result with a row a point behaves alike."""

import pickle

import numpy as np
import polars as pl
import pytest

from geoadj import insar
from geoadj.errors import InputError, MissingColumnError
from geoadj.insar.arcs import PhaseSimulator
from geoadj.insar.geometry import Line, line_profile
from geoadj.insar.scatterers import ImageSimulator, local_gradients
from geoadj.insar.stacks import simulate_stack
from geoadj.io import read_series, write_result

DATES = np.datetime64("2020-01-01") + 12 * np.arange(40)
VALUES = np.random.default_rng(0).normal(size=(12, 40))


def selection():
    return insar.select_models(insar.TimeSeries(VALUES[:, :36], DATES[:36]), sigma=1.0)


def decomposition(**settings):
    places = {"y": 1005 + 20.0 * np.arange(12), "x": np.full(12, 1005.0)}
    series = insar.TimeSeries(VALUES, DATES, coordinates=places)
    tracks = [insar.Track.of(series, incidence=38.0, heading=heading) for heading in (350.0, 190.0)]
    return insar.decompose(tracks, cell=40, **settings)


def images():
    return ImageSimulator(epochs=20, summer=0.7).dike(36, 45).stack


MAKERS = {
    "selection": selection,
    "update": lambda: insar.update_models(selection(), insar.TimeSeries(VALUES, DATES)),
    "points": lambda: insar.estimate_points(PhaseSimulator().scene(30).stack),
    "inversion": lambda: insar.invert_stack(simulate_stack(12, 8, 3).stack),
    "decomposition": decomposition,
    "profile": lambda: line_profile(decomposition(line=Line([[1000, 1000], [1000, 1250]]))),
    "scatterers": lambda: insar.find_scatterers(images()),
    "dike": lambda: insar.estimate_dike(insar.find_scatterers(images())),
    "gradients": lambda: local_gradients(images(), stride=9),
}


@pytest.fixture(scope="module", params=MAKERS)
def result(request):
    return MAKERS[request.param]()


def test_columns_are_read_only_arrays_of_one_length(result):
    assert result.columns[0] == "id"
    assert list(result.to_dict()) == result.to_polars().columns == list(result.columns)
    for name in result.columns:
        assert result[name].shape == (len(result),)
        assert not result[name].flags.writeable, name
    assert result.row_of(result["id"][1]) == 1


def test_a_missing_column_or_id_is_named(result):
    assert "speed" not in result
    with pytest.raises(MissingColumnError, match="no column 'speed'"):
        result["speed"]
    with pytest.raises(InputError, match="the id -5"):
        result.row_of(-5)


def test_it_describes_itself(result):
    assert repr(result) == result.summary() != ""
    assert result._repr_html_().startswith("<")
    assert isinstance(result.georeference, insar.Georeference)


def test_it_survives_pickling(result):
    assert pickle.loads(pickle.dumps(result)).to_polars().equals(result.to_polars())


def test_one_writer_takes_it(result, tmp_path):
    assert write_result(result, tmp_path / "out.parquet") == ()
    written = pl.read_parquet(tmp_path / "out.parquet")
    assert written.columns[: len(result.columns)] == list(result.columns)
    assert len(written) == len(result)


@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_an_inversion_is_read_back_as_its_series(name, tmp_path):
    inversion = MAKERS["inversion"]()
    write_result(inversion, tmp_path / name)
    found = read_series(tmp_path / name, unit="mm" if name.endswith("csv") else None)
    np.testing.assert_allclose(found.displacement, inversion.series.displacement, atol=1e-4)
