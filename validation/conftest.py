from pathlib import Path

import pytest

DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--data", type=Path, default=DEFAULT_DATA, help="folder of public data")


@pytest.fixture(scope="session")
def data(request):
    folder = request.config.getoption("--data")
    if not folder.is_dir():
        pytest.fail(f"no public data in {folder}; see validation/README.md", pytrace=False)
    return folder
