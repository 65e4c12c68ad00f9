"""A failure is one message and an exit code, and it leaves every file as it was."""

import pytest

SELECT = "select in.csv -o out.csv"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("select absent.csv -o out.csv", "absent.csv"),
        ("select absent.csv -o out.csv --rule best", "no rule 'best'"),
        ("select absent.csv -o out.csv --terms steps", "no term 'steps'"),
        ("fit absent.csv -o out.csv --model cubic", "no term 'cubic'"),
        ("select repeated.csv -o out.csv", "2020-01-03"),
        ("select short.csv -o out.csv", "too few epochs"),
        ("select in.csv -o in.csv", "is the input file"),
        ("select in.csv -o celsius.csv --temperature celsius.csv", "is the input file"),
        ("select in.csv -o absent/out.csv", "does not exist"),
        ("select in.csv -o out.xlsx", "extension"),
        (f"{SELECT} --export-corrected ./in.csv", "is the input file"),
        (f"{SELECT} --export-fitted out.csv", "two outputs"),
        (f"{SELECT} --export-fitted new.csv --sigma -1", "sigma must be a positive"),
        (f"{SELECT} --temperature lacking.csv", "2020-01-27"),
        (f"{SELECT} --terms temperature", "--temperature"),
        (f"{SELECT} --repair-unwrapping", "--wavelength"),
        (f"{SELECT} --wavelength 5.55", "metres"),
        (f"{SELECT} --alpha 5", "probability"),
        (f"{SELECT} --max-events -1", "a count from 0 up"),
        (f"{SELECT} --threads 0", "threads"),
        ("demo -o in.csv", "another folder"),
    ],
)
def test_an_error_in_the_input_exits_with_1(geoadj, scene, line, cause):
    celsius = (scene.folder / "celsius.csv").read_text().splitlines(keepends=True)
    files = {
        "out.csv": "an earlier result",
        "repeated.csv": "id,2020-01-03,2020-01-15,2020-01-03\na,1,2,3\n",
        "short.csv": "id,2020-01-03,2020-01-15,2020-01-27\na,1,2,3\n",
        "lacking.csv": "".join(celsius[:2] + celsius[3:]),
    }
    for name, text in files.items():
        (scene.folder / name).write_text(text)
    before, done = contents(scene.folder), geoadj(line)
    assert (done.code, done.out, done.err.count("\n")) == (1, "", 1)
    assert done.err.startswith("geoadj: error: ")
    assert cause in done.err
    assert contents(scene.folder) == before


@pytest.mark.parametrize(
    "line",
    ["choose", "select in.csv", "fit in.csv -o out.csv", f"{SELECT} --sigma x", f"{SELECT} --fast"],
)
def test_an_error_in_the_usage_exits_with_2(geoadj, scene, line):
    before, done = contents(scene.folder), geoadj(line)
    assert (done.code, "Usage" in done.err) == (2, True)
    assert contents(scene.folder) == before


@pytest.mark.parametrize(("error", "code"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_a_run_that_is_cut_short_writes_nothing(geoadj, scene, monkeypatch, error, code):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("geoadj.cli.workflow.analyse_files", fail)
    before = contents(scene.folder)
    assert geoadj(SELECT).code == code
    assert contents(scene.folder) == before
