"""InSAR time series and their kinematic models."""

from geoadj.insar.series import TimeSeries

__all__ = ["TimeSeries"]
