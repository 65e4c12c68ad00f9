"""Optional dependencies, imported when they are needed."""

import importlib
from typing import Any

from geoadj.errors import MissingExtraError


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, or an error that gives the command to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which cannot be imported ({error}); "
            f'install it with: pip install "geoadj[{extra}]"'
        ) from None
