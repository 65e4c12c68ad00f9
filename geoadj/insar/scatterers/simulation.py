"""Simulated stacks of complex images, with their truth."""

from typing import Any

import attrs
import numpy as np
from scipy import fft

from geoadj.adjustment.arrays import Array
from geoadj.errors import InputError
from geoadj.insar.dates import DAYS_PER_YEAR, Dates
from geoadj.insar.scatterers.stack import ImageStack, Mask

_WATER_AMPLITUDE = 0.3
_PIXELS_BETWEEN_POINTS = 45


@attrs.frozen(eq=False)
class ImageScene:
    """By pixel: ``velocity`` in mm/yr, ``height`` in m, and where the grass and the points are."""

    stack: ImageStack
    velocity: Array
    height: Array
    grass: Mask
    points: Mask


@attrs.frozen(kw_only=True)
class ImageSimulator:
    """Images like TerraSAR-X's, of a grassed dike in water or of pure noise.

    Parameters
    ----------
    epochs, interval
        The number of images, and the days between them.
    wavelength, slant_range, incidence, spacing
        As for `ImageStack`.
    winter, summer
        The coherence of grass over a short time in either season.
    memory, lasting
        The days in which that coherence decays to 1/e, and the share of it that never does.
    point_amplitude
        Of a point scatterer, over that of the grass.
    oversampling
        Pixels to a resolution cell, along either axis.
    """

    epochs: int = 66
    interval: int = 11
    wavelength: float = 0.031
    slant_range: float = 600e3
    incidence: float = 30.0
    spacing: float = 2.0
    winter: float = 0.9
    summer: float = 0.1
    memory: float = 120.0
    lasting: float = 0.3
    point_amplitude: float = 8.0
    oversampling: float = 1.0

    def __attrs_post_init__(self) -> None:
        for name in ("winter", "summer", "lasting"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} must be from 0 to 1, not {getattr(self, name)}")
        for name in ("epochs", "interval", "oversampling", "memory"):
            if not getattr(self, name) >= 1:
                raise InputError(f"{name} must be at least 1, not {getattr(self, name)}")

    @property
    def dates(self) -> Dates:
        return np.datetime64("2020-09-01") + self.interval * np.arange(self.epochs)

    @property
    def grass_coherence(self) -> Array:
        """``(epochs, epochs)``. It is highest in mid-January."""
        days = (self.dates - np.datetime64("2021-01-15")).astype(float)
        wintry = (1 + np.cos(2 * np.pi * days / DAYS_PER_YEAR)) / 2
        root = np.sqrt(self.summer + (self.winter - self.summer) * wintry)
        decay = np.exp(-np.abs(days - days[:, np.newaxis]) / self.memory)
        coherence = np.outer(root, root) * (self.lasting + (1 - self.lasting) * decay)
        np.fill_diagonal(coherence, 1)
        return coherence

    def dike(
        self, rows: int = 63, columns: int = 270, sinking: float = 10.0, seed: int = 0
    ) -> ImageScene:
        """It runs along the rows. Its crest has stable points; one slope sinks, by up to
        ``sinking`` mm/yr halfway along.
        """
        random, (row, column) = np.random.default_rng(seed), np.indices((rows, columns))
        grass = (row >= rows // 7) & (row < rows - rows // 7)
        points = (row == rows // 2) & (column % _PIXELS_BETWEEN_POINTS == 22)
        bowl = np.exp(-(((column - columns / 2) / (columns / 4)) ** 2))
        velocity = np.where(grass & (row > rows // 2 + rows // 14), -sinking * bowl, 0.0)
        height = np.where(points, random.uniform(0, 3, row.shape), 0.0)
        values, vectors = np.linalg.eigh(self.grass_coherence)
        colouring = (vectors * np.sqrt(values.clip(0))).T
        echoes = self._speckle(random, rows, columns)
        echoes = np.where(grass[..., np.newaxis], echoes @ colouring, _WATER_AMPLITUDE * echoes)
        clutter = self._speckle(random, int(points.sum()), 1)[:, 0]
        echoes[points] = self.point_amplitude * self.oversampling + clutter
        return ImageScene(
            self._imaged(random, echoes, velocity, height), velocity, height, grass, points
        )

    def noise(self, rows: int = 90, columns: int = 90, seed: int = 0) -> ImageScene:
        """Speckle that is new in every image."""
        random, still = np.random.default_rng(seed), np.zeros((rows, columns))
        stack = self._imaged(random, self._speckle(random, rows, columns), still, still)
        return ImageScene(stack, still, still, still > 0, still > 0)

    def _speckle(self, random: np.random.Generator, rows: int, columns: int) -> Any:
        parts = random.standard_normal((rows, columns, 2 * self.epochs))
        return parts.view(np.complex128) / np.sqrt(2)

    def _imaged(
        self, random: np.random.Generator, echoes: Any, velocity: Array, height: Array
    ) -> ImageStack:
        years = self.interval * np.arange(self.epochs) / DAYS_PER_YEAR
        baselines = random.normal(0, 100, self.epochs)
        per_metre = baselines / (self.slant_range * np.sin(np.radians(self.incidence)))
        nearer = velocity[..., np.newaxis] * years / 1000 + height[..., np.newaxis] * per_metre
        atmosphere = random.uniform(-np.pi, np.pi, self.epochs)  # the same over so small a scene
        images = echoes * np.exp(1j * (4 * np.pi / self.wavelength * nearer + atmosphere))
        if self.oversampling > 1:
            down, across = (np.abs(fft.fftfreq(n)) < 0.5 / self.oversampling for n in height.shape)
            band = np.outer(down, across)[..., np.newaxis] * self.oversampling
            images = fft.ifft2(fft.fft2(images, axes=(0, 1)) * band, axes=(0, 1))
        geometry = self.wavelength, self.slant_range, self.incidence, self.spacing
        return ImageStack(images.astype(np.complex64), self.dates, baselines, *geometry)
