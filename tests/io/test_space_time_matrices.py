import numpy as np
import pytest

from geoadj.errors import InputError
from geoadj.insar import Georeference
from geoadj.io import read_phase_stack

xr = pytest.importorskip("xarray")

DATES = np.datetime64("2020-01-03") + 12 * np.arange(5)
BASELINES = np.array([40.0, -99.0, 0.0, 75.0, 10.0])
VELOCITY, HEIGHT = np.array([0.0, -0.03, 0.05]), np.array([0.0, 25.0, -8.0])
SCALES = 1 / (np.array([8.0e5, 8.5e5, 9.0e5]) * np.sin(np.radians(39.0)))
GEOMETRY = {"wavelength": 0.0555, "slant_range": 8.5e5, "incidence": 39.0}
DIMS = ("space", "time")


@pytest.fixture
def matrix():
    """As DePSI has it after point selection and single differences."""
    h2ph, years = np.outer(SCALES, BASELINES), 12 * np.arange(5) / 365.25
    metres = np.outer(VELOCITY, years) + h2ph * HEIGHT[:, None]
    echo = 300 * np.exp(1j * (np.array([[1.0], [2.0], [-3.0]]) - 4 * np.pi / 0.0555 * metres))
    single = echo * echo[:, 1:2].conj()
    arrays = {"complex": echo, "phase": np.angle(echo), "amplitude": np.abs(echo), "h2ph": h2ph}
    arrays |= {"sd_complex": single, "sd_phase": np.angle(single), "sd_h2ph": h2ph - h2ph[:, 1:2]}
    return xr.Dataset(
        {name: (DIMS, values) for name, values in arrays.items()},
        {"time": DATES, "lon": ("space", [4.0, 4.01, 4.0]), "lat": ("space", [52, 52, 52.01])},
        {"wavelength": 0.0555, "ps_sd_mother": "20200115"},
    )


@pytest.fixture
def bare(matrix):
    return matrix[["phase"]].assign_coords(time=np.arange(5)).drop_attrs()


def assert_shows_the_truth(stack, sign=1):
    years = np.diff(stack.pairs, axis=1).ravel() / np.timedelta64(1, "D") / 365.25
    metres = np.outer(VELOCITY, years) + np.outer(HEIGHT * stack.height_scales, stack.baselines)
    expected = np.exp(-4j * sign * np.pi / stack.wavelength * metres)
    assert np.exp(1j * stack.phase) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("layer", [None, "sd_complex", "phase", "complex"])
def test_each_layer_gives_pairs_with_the_mother(matrix, layer):
    before = matrix.copy(deep=True)
    stack = read_phase_stack(matrix, layer=layer)
    assert_shows_the_truth(stack)
    assert stack.pairs.tolist() == DATES[[[0, 1], [1, 2], [1, 3], [1, 4]]].tolist()
    assert stack.georeference == Georeference("lon", "lat", "EPSG:4326")
    assert np.ptp(stack.coordinates, axis=0) == pytest.approx([686.8, 1112.7], abs=0.1)
    assert any("nominal" in note for note in stack.notes)
    assert "does not state the sign" in stack.notes[-1]
    assert matrix.identical(before)


def test_order_of_dimensions_and_dates_and_choice_of_mother(matrix):
    stack = read_phase_stack(matrix.isel(time=[3, 0, 4, 1, 2]).transpose(), mother="2020-02-08")
    assert_shows_the_truth(stack)
    assert (stack.pairs == DATES[3]).any(axis=1).all()


def test_a_mother_that_was_dropped_is_still_an_image(matrix):
    stack = read_phase_stack(dropped := matrix.drop_isel(time=1))
    assert_shows_the_truth(stack)
    assert stack.dates.tolist() == DATES.tolist()
    with pytest.raises(InputError, match="mother has no h2ph"):
        read_phase_stack(dropped.drop_vars("sd_h2ph"))


def test_the_sign_can_be_stated(matrix):
    assert_shows_the_truth(stack := read_phase_stack(matrix, sign="towards"), sign=-1)
    assert not any("does not state" in note for note in stack.notes)


@pytest.mark.parametrize("layer", ["phase", "complex"])
def test_no_echo_is_no_phase_and_makes_no_mother(matrix, layer):
    for name in ("amplitude", "complex", "phase"):
        matrix[name][2, 2] = 0
    stack = read_phase_stack(matrix.drop_attrs(), layer=layer, wavelength=0.0555)
    assert np.isnan(stack.phase).tolist() == [[False] * 4] * 2 + [[False, True, False, False]]


def test_a_bare_store_names_all_that_it_needs_and_takes_it(bare, tmp_path):
    pytest.importorskip("zarr")
    bare.to_zarr(store := tmp_path / "stm.zarr", consolidated=False)
    with pytest.raises(InputError) as refusal:
        read_phase_stack(store)
    flags = ("--dates", "--baselines", "--slant-range", "--incidence", "--wavelength", "stm.zarr")
    assert all(flag in str(refusal.value) for flag in flags)
    rows = [
        f"{d};{12 * i};{str(b).replace('.', ',')}"
        for i, (d, b) in enumerate(zip(DATES, BASELINES, strict=True))
    ]
    (table := tmp_path / "b.csv").write_text("\n".join(["date;temporal baseline;Bperp [m]", *rows]))
    geometry = GEOMETRY | {"slant_range": [8e5, 8.5e5, 9e5]}
    assert_shows_the_truth(read_phase_stack(store, baselines=table, **geometry))
    assert_shows_the_truth(read_phase_stack(bare, dates=DATES, baselines=BASELINES, **geometry))
    flat = read_phase_stack(store, dates=table, needs_baselines=False, wavelength=0.0555)
    assert flat.dates.tolist() == DATES.tolist()
    assert not flat.baselines.any()


@pytest.mark.parametrize(
    "text, words",
    [
        ("2020-01-03,4\n2020-01-15,3\n", "5 epochs, but 2 dates"),
        ("2020-01-15,4\n2020-01-03,3\n", "line 2.*must ascend"),
        ("2020-01-03,4\n2020-01-03,3\n", "line 2.*listed twice"),
        ("2020-01-03,4\n2020-01-15,\n", "line 2.*no baseline"),
        ("2020-01-03,4,0\n2020-01-15,3,12\n", "name it bperp"),
        ("date,temporal_baseline\n2020-01-03,4\n", "name it bperp"),
        ("date,bperp (km)\n2020-01-03,4\n", "says km"),
    ],
)
def test_faulty_baseline_files(bare, tmp_path, text, words):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_phase_stack(bare, baselines=tmp_path / "b.csv", **GEOMETRY)


@pytest.mark.parametrize(
    "change, settings, words",
    [
        (lambda m: m.assign(sd_h2ph=m.sd_h2ph * -226), {}, "may be in rad/m"),
        (lambda m: m.assign(sd_phase=np.degrees(m.sd_phase)), {}, "in radians"),
        (lambda m: m[["amplitude"]], {}, "set --layer"),
        (lambda m: m.drop_vars("lon"), {}, "--x-column"),
        (lambda m: m.rename(lon="x", lat="y"), {}, "look like degrees"),
        (lambda m: m.isel(time=[0, 1, 1]), {}, "two epochs have the date 2020-01-15"),
        (lambda m: m, {"mother": "2021-01-01"}, "not the date of an image"),
        (lambda m: m, {"crs": 28992}, "are degrees"),
        (lambda m: m, {"id_column": "name"}, "no variable 'name'"),
    ],
)
def test_faulty_matrices(matrix, change, settings, words):
    with pytest.raises(InputError, match=words):
        read_phase_stack(change(matrix), **settings)


def test_projected_coordinates_ids_and_odd_height_factors(matrix):
    x, y = "x_euclidean_proj_epsg28992", "y_euclidean_proj_epsg28992"
    columns = {x: [0.0, 30.0, 9.0], y: [0.0, 1.0, 50.0], "pnt_id": [b"a", b"b", b"c"]}
    matrix = matrix.drop_vars(["lon", "lat"]).assign({n: ("space", c) for n, c in columns.items()})
    matrix["sd_h2ph"][0] = 0.0
    stack = read_phase_stack(matrix)
    assert stack.georeference == Georeference(x, y, "EPSG:28992")
    assert (stack.ids.tolist(), stack.coordinates[2].tolist()) == (["a", "b", "c"], [9, 50])
    assert any(note.startswith("At 1 of the points, sd_h2ph") for note in stack.notes)
