"""On a real cluster of two worker processes, on the loopback interface."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import attrs
import distributed
import h5py
import numpy as np
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_equal

from geoadj.blocks import available_threads
from geoadj.cli import main
from geoadj.errors import ClusterError, InputError, MissingExtraError
from geoadj.insar import Selection, SelectionOptions, Simulator, select_models, slabs
from geoadj.insar.xarrays import DatasetStream
from geoadj.io import ReadOptions, cluster
from geoadj.io.file_analysis import FileAnalysis, analyse_files

DATES = np.datetime64("2020-01-03") + 24 * np.arange(30)
LABELS = [str(date).replace("-", "") for date in DATES]
SCENE = Simulator(dates=DATES, step=27.7, missing=0.03).scene(["linear", "step", "outlier"], 120)
VALUES = SCENE.series.displacement.round(2)
ARRAY = xr.DataArray(VALUES, {"time": DATES}, ("space", "time"), "displacement")
CORRECTING = SelectionOptions(rule="bic", reference_noise=True, repair_unwrapping=True)
ANALYSIS = FileAnalysis(ReadOptions(wavelength=0.055466), CORRECTING)
BURSTS = ["0.csv", "1.csv", "2.csv"]
INPUTS = [["in.zarr"], ["in.parquet"], ["cum.h5"], ["0.csv"], BURSTS, ["in.zarr", "1.csv"]]


@contextmanager
def local_cluster(workers):
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as local:
        yield local


@pytest.fixture(scope="module")
def local():
    with local_cluster(2) as started:
        yield started


@pytest.fixture
def address(local):
    local.wait_for_workers(2, timeout=120)
    return local.scheduler_address


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    ARRAY.to_zarr(folder / "in.zarr", zarr_format=2, encoding={ARRAY.name: {"chunks": (15, 8)}})
    with h5py.File(folder / "cum.h5", "w") as file:
        file.update({"cum": VALUES.T.reshape(30, 12, 10), "imdates": np.array(LABELS, int)})
    named = {"pid": [f"1a{row}" for row in range(120)]}
    named |= dict.fromkeys(["easting", "northing", "height", "height_wgs84", "rmse"], 1.5)
    named |= {"los_up": 0.8, "mean_velocity": 0.1}
    table = pl.DataFrame(named | dict(zip(LABELS, VALUES.T, strict=True)))
    (folder / "in.parquet").mkdir()
    for index, rows in enumerate(table.iter_slices(40)):
        rows.write_parquet(folder / "in.parquet" / f"{index}.parquet")
        rows.write_csv(folder / f"{index}.csv")
    return folder


@pytest.fixture(autouse=True)
def small_parts_by_relative_paths(local, folder, monkeypatch):
    """After the workers have started, so that their working folder is another."""
    monkeypatch.setattr(slabs, "BLOCK_BYTES", 15 * VALUES[0].nbytes)
    monkeypatch.chdir(folder)


def by_file(selections):
    indices, parts = zip(*selections, strict=True)
    assert list(indices) == sorted(indices)
    wholes = [
        Selection.concatenate([part for i, part in zip(indices, parts, strict=True) if i == index])
        for index in sorted(set(indices))
    ]
    return [(s.to_dict(), s.series.displacement, s.series.notes, s.summary()) for s in wholes]


@pytest.mark.parametrize("paths", INPUTS, ids="+".join)
def test_results_equal_those_of_one_process(address, paths):
    rule = "calibrated" if paths in (["in.zarr"], BURSTS) else "bic"  # calibrating is slow
    analysis = attrs.evolve(ANALYSIS, options=attrs.evolve(CORRECTING, rule=rule))
    expected = by_file(analyse_files(analysis, paths))
    assert len(expected) == len(paths)
    assert all(columns["corrections"].any() for columns, *_ in expected)
    assert_equal(by_file(analyse_files(analysis, paths, address)), expected)


@pytest.mark.parametrize("paths", [["in.zarr"], ["in.parquet"], BURSTS], ids="+".join)
def test_the_command_line_writes_the_same_file(address, paths, capsys):
    def run(*more):
        with pytest.raises(SystemExit, match="0"):
            main(["select", *paths, "-o", "out.csv", "--reference-noise", "--rule=bic", *more])
        return Path("out.csv").read_text(), capsys.readouterr()

    assert run("--scheduler", address) == run()


def test_a_dataset_in_chunks_is_worked_on_by_the_workers(address):
    chunked = ARRAY.chunk(space=15, time=8)
    with distributed.Client(address):
        places = set(DatasetStream.of(chunked).map(lambda _: (os.getpid(), available_threads())))
        selection = select_models(chunked, rule="bic")
    assert all(process != os.getpid() and threads == 1 for process, threads in places)
    assert_equal(selection.to_dict(), select_models(ARRAY, rule="bic").to_dict())


@pytest.mark.parametrize("paths", [["in.zarr"], BURSTS * 2], ids=["parts", "files"])
def test_a_worker_may_be_killed_midway(address, paths, tmp_path, monkeypatch):
    """The worker that starts the sixth task, after results have arrived, is killed in it."""
    analysis = attrs.evolve(ANALYSIS, options=SelectionOptions(sigma=2.0, rule="bic"))
    expected, submit, submitted = (
        by_file(analyse_files(analysis, paths)),
        cluster.Cluster._submit,
        [],
    )
    victim = tmp_path / "victim"

    def submit_with_a_fault(self, work):
        def die_once():
            if not victim.exists():
                victim.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return work()

        submitted.append(work)
        return submit(self, die_once if len(submitted) == 6 else work)

    monkeypatch.setattr(cluster.Cluster, "_submit", submit_with_a_fault)
    selections = analyse_files(analysis, paths, address)
    first = next(selections)
    assert not victim.exists()
    assert_equal(by_file([first, *selections]), expected)
    with distributed.Client(address) as client:
        assert int(victim.read_text()) not in client.run(os.getpid).values()


def test_an_error_in_a_worker_arrives_as_itself(address, tmp_path, capfd):
    (tmp_path / "bad.csv").write_text("id,20200103,20200109\na,1.5,soon\n")
    with pytest.raises(InputError, match=r"bad\.csv.*soon"):
        list(analyse_files(ANALYSIS, ["0.csv", tmp_path / "bad.csv"], address))
    assert "Traceback" not in capfd.readouterr().err


def test_another_version_is_refused(address, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.0")
    with pytest.raises(ClusterError, match=r"a worker has geoadj .* this is 0\.0\.0"):
        list(analyse_files(ANALYSIS, ["in.zarr"], address))


def test_a_scheduler_without_workers(monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.2)
    with local_cluster(0) as empty, pytest.raises(ClusterError, match=r"no workers.*dask worker"):
        list(analyse_files(ANALYSIS, ["in.zarr"], empty.scheduler_address))


def test_an_unreachable_scheduler_gives_one_line():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        closed = f"tcp://127.0.0.1:{own.getsockname()[1]}"
    code = "import geoadj.cli, geoadj.io.cluster as c; c.CONNECT_SECONDS = 0.5; geoadj.cli.main()"
    arguments = ["select", "0.csv", "-o", "never.csv", "--scheduler", closed]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"geoadj: error: no Dask scheduler answers at '{closed}'")
    assert (done.returncode, Path("never.csv").exists()) == (1, False)


def test_a_missing_extra(address, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(MissingExtraError, match=r"geoadj\[dask\]"):
        patch.setitem(sys.modules, "distributed", None)
        list(analyse_files(ANALYSIS, ["0.csv"], address))
