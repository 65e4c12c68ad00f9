"""The errors that geoadj raises. Each message names the cause, the place and what to do."""

from typing import Any

__all__ = [
    "ClusterError",
    "ConvergenceError",
    "CovarianceError",
    "FileError",
    "GeoadjError",
    "InputError",
    "MissingColumnError",
    "MissingExtraError",
    "NoArcsError",
    "RankDefectError",
]


class GeoadjError(Exception):
    """Base of every error that geoadj raises on purpose."""


class InputError(GeoadjError, ValueError):
    """An argument, or the content of a file, cannot be used as it is."""


class CovarianceError(InputError):
    """A covariance is not a symmetric positive semi-definite matrix."""


class RankDefectError(InputError):
    """The observations do not determine the ``parameters`` named."""

    def __init__(self, message: str, parameters: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.parameters = parameters


class NoArcsError(InputError):
    """No arc between the points passed its tests."""


class ConvergenceError(GeoadjError):
    """An iteration did not settle. ``history`` holds its steps, where they are recorded."""

    def __init__(self, message: str, history: tuple[Any, ...] = ()) -> None:
        super().__init__(message)
        self.history = history


class FileError(GeoadjError):
    """A file cannot be opened or written."""


class ClusterError(GeoadjError):
    """A Dask cluster cannot be reached, or cannot do the work."""


class MissingColumnError(InputError, KeyError):
    """A result has no column of that name."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes


class MissingExtraError(GeoadjError, ImportError):
    """An optional dependency is not installed."""
