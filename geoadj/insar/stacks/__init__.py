"""Networks of unwrapped interferograms: closures, inversion and unwrapping repair."""

from geoadj.exports import on_first_use

__all__, __getattr__, __dir__ = on_first_use(__name__)
