"""Tracks with known motion, made without the code under test."""

import numpy as np

from geoadj.insar import Georeference, TimeSeries

ASCENDING, DESCENDING, STEEP = (39.0, 350.0), (34.0, 191.0), (23.0, 194.0)
START = np.datetime64("2020-01-01")


def sight(incidence, heading):
    """The satellite is to the left of its course, seen from the ground."""
    tilt, bearing = np.radians([incidence, heading - 90])
    return np.r_[np.sin(tilt) * np.array([np.sin(bearing), np.cos(bearing)]), np.cos(tilt)]


def dates_from(day, count=60, step=12):
    return START + (day + step * np.arange(count)).astype("timedelta64[D]")


def years(dates):
    return (dates - START).astype(float) / 365.25


def observe(geometry, xy, velocity, dates=None, noise=0.0, crs=None):
    """``velocity`` is east, north and up: for all points, or for each."""
    dates = dates_from(0) if dates is None else dates
    xy, ones = np.asarray(xy, float), np.ones(len(xy))
    return TimeSeries(
        np.outer(ones * (np.asarray(velocity) @ sight(*geometry)), years(dates)) + noise,
        dates,
        coordinates={"easting": xy[:, 0], "northing": xy[:, 1]},
        attributes={"incidence": geometry[0] * ones, "heading": geometry[1] * ones},
        georeference=Georeference("easting", "northing", crs),
    )


def both(xy, velocity, crs=None):
    return [
        observe(ASCENDING, xy, velocity, dates_from(0), crs=crs),
        observe(DESCENDING, xy, velocity, dates_from(5), crs=crs),
    ]


def correlated_noise(random, rows, dates, sigma):
    """Half of the variance is white, and half has a correlation time of 60 days."""
    days = (dates - START).astype(float)
    covariance = (np.exp(-np.abs(days[:, None] - days) / 60) + np.eye(len(days))) / 2
    return sigma * random.normal(size=(rows, len(days))) @ np.linalg.cholesky(covariance).T
