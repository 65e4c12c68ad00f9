"""Geodetic adjustment, testing and reliability.

Start with ``GaussMarkovModel(design, covariance).adjust(observations)``, and test the result with
``dia``. ``geoadj.insar.select_models`` finds the kinematic models of InSAR time series,
``geoadj.io`` reads and writes files, and ``geoadj.report`` draws. ``adjustment``, ``quality``,
``integer``, ``network`` and ``survey`` hold the rest.
"""

from geoadj.exports import on_first_use

__all__, __getattr__, __dir__ = on_first_use(__name__)
