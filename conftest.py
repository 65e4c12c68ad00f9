"""The order of the tests, which matters only to how long a first, parallel run takes.

One worker compiles the selection's kernels, while the others run what does without them. The
slowest files come next, so that no worker is left alone with one at the end.
"""

ORDER = (
    "tests/insar/kinematics/test_contract.py",
    *(f"tests/insar/{name}/" for name in ("scatterers", "stacks")),
    *(f"tests/{name}/" for name in ("integer", "adjustment", "quality", "network", "survey")),
    "tests/insar/arcs/",
    "tests/test_",
    "tests/insar/",
    "tests/report/",
    "tests/cli/",
    "tests/io/",
)


def pytest_collection_modifyitems(items):
    def place(item):
        return next((i for i, start in enumerate(ORDER) if item.nodeid.startswith(start)), 99)

    items.sort(key=place)
