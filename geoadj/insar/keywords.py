"""Settings that are given as keywords, beside or in place of an options object."""

from collections.abc import Mapping
from typing import Any, TypeVar

import attrs

from geoadj.errors import InputError

_Options = TypeVar("_Options", bound=attrs.AttrsInstance)


def with_settings(
    kind: type[_Options], options: _Options | None, settings: Mapping[str, Any]
) -> _Options:
    """``options``, or else the defaults of their ``kind``, with these fields changed."""
    known = attrs.fields_dict(kind)
    for name in settings:
        if name not in known:
            raise InputError(f"there is no setting {name!r}; the settings are {', '.join(known)}")
    given: Any = options  # mypy follows evolve only for a class that it can name
    return kind(**settings) if given is None else attrs.evolve(given, **settings)
