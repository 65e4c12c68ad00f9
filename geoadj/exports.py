"""Public names that are imported on first use.

numba, scipy, h5py and matplotlib each take a while to load, and most programs need only some. A
package lists its names once, in ``__init__.pyi``, which is also what type checkers read.
"""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def on_first_use(package: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """``__all__``, ``__getattr__`` and ``__dir__`` of this package."""
    module = sys.modules[package]
    stub = Path(str(module.__file__)).with_suffix(".pyi").read_text(encoding="utf-8")
    imports = (node for node in ast.parse(stub).body if isinstance(node, ast.ImportFrom))
    homes = {name.name: str(node.module) for node in imports for name in node.names}

    def inner() -> list[str]:
        """The packages within, which need no import of their own either."""
        found = [path.parent.name for path in Path(module.__path__[0]).glob("*/__init__.py")]
        return found + ["errors"] * (package == "geoadj")

    def attribute(name: str) -> Any:
        if name in homes:
            setattr(module, name, getattr(importlib.import_module(homes[name]), name))
        elif name in inner():
            importlib.import_module(f"{package}.{name}")
        else:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return vars(module)[name]

    return sorted(homes), attribute, lambda: sorted([*homes, *inner()])
