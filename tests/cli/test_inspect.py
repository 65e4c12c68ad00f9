import subprocess
import sys


def test_inspect_tells_what_is_read(geoadj, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(
        "code;lon;lat;site;vel;20190105;20190117\na;4,5;52;A;1;0;0,5\nb;4,6;52;B;1;;\n"
    )
    run = geoadj("inspect in.csv --unit cm --sign away --keep site --wavelength 0.031")
    assert run.code == 0
    lines = {" ".join(line.split()) for line in run.out.splitlines()}
    assert lines >= {
        "Points: 2",
        "Dates: 2, from 2019-01-05 to 2019-01-17; usually 12 days apart, at most 12",
        "Unit: cm, converted to mm",
        "Sign: positive away, reversed",
        "Gaps: 2 missing values (50.0%) in 1 points; without any value: 1 points, 0 dates",
        "System: EPSG:4326; x is lon, y is lat",
        "Wavelength: 0.031 m",
        "Carried: site",
        "Ignored: vel (--keep)",
        "Commas in numbers were read as decimal marks (--decimal).",
    }
    for flag, message in [
        ("--format parquet", "no Parquet file"),
        ("--format word", "--format must be one of"),
        ("--separator tab", "no date columns"),
        ("--crs here", "--crs must be"),
        ("--x-column lon", "--y-column"),
        ("--keep speed", "no column 'speed'"),
    ]:
        run = geoadj(f"inspect in.csv {flag}")
        assert run.code == 1
        assert message in run.err


def test_inspect_leaves_numba_out(scene):
    command = [sys.executable, "-X", "importtime", "-c", "from geoadj.cli import main; main()"]
    run = subprocess.run([*command, "inspect", "in.csv"], capture_output=True, check=True)
    assert b"numba" not in run.stderr
