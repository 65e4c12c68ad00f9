"""Settings that are given as keywords, beside or in place of an options object."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import attrs

from geoadj.errors import InputError

_Options = TypeVar("_Options", bound=attrs.AttrsInstance)


def with_settings(
    kind: type[_Options], options: _Options | None, settings: Mapping[str, Any]
) -> _Options:
    """``options``, or else the defaults of their ``kind``, with these fields changed."""
    if not isinstance(options, kind | None):
        raise InputError(
            f"options must be {kind.__name__}, not {type(options).__name__}; give settings by name"
        )
    require_known(settings, attrs.fields_dict(kind))
    given: Any = options  # mypy follows evolve only for a class that it can name
    if given is None:
        return kind(**settings)
    return attrs.evolve(given, **settings) if settings else given


def require_known(settings: Mapping[str, Any], known: Collection[str]) -> None:
    for name in settings:
        if name not in known:
            raise InputError(f"there is no setting {name!r}; the settings are {', '.join(known)}")
