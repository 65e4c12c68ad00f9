import pytest

from validation.datasets import DATA_OPTION

# The search for doctests would import these scripts, which are for other environments.
collect_ignore = ["benchmark.py", "plot_series.py", "lowest_versions.py"]


def pytest_addoption(parser):
    parser.addoption("--data", **DATA_OPTION)


@pytest.fixture(scope="session")
def data(request):
    folder = request.config.getoption("--data")
    if not folder.is_dir():
        pytest.fail(f"no public data in {folder}; see validation/README.md", pytrace=False)
    return folder
