"""Seeded stacks of wrapped phases whose truth is known."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geoadj.adjustment.arrays import Array, finite_array, finite_number, require
from geoadj.errors import InputError
from geoadj.insar.arcs.stack import PhaseStack, checked_pairs, wrap
from geoadj.insar.dates import DAYS_PER_YEAR, Dates, as_dates, days_since

_SCREEN_CELLS = 256


def _every_twelve_days() -> Dates:
    return np.datetime64("2020-01-03") + np.timedelta64(12, "D") * np.arange(40)


@attrs.frozen(eq=False, kw_only=True)
class PhaseSimulator:
    """Points scattered over a square with a subsidence bowl in its middle. Point 0 is a good one.

    Parameters
    ----------
    dates, baselines
        Of the images. ``baselines`` has a value in m for each, or is one number: the standard
        deviation with which they are drawn.
    pairs
        ``"single"``: every image with the middle one. ``"short"``: each with the next
        ``connections``. Or ``(pairs, 2)`` of the dates.
    image_noise, pair_noise
        Standard deviations of one point's phase, in rad. The first is a number, a range
        ``(low, high)`` from which each image draws, or has a value for each image. The second is
        independent between pairs, so that loops do not close.
    velocity, height, extent
        The rate at the bowl's centre in mm/yr; heights are uniform within ± ``height`` m; the side
        of the square in m. The bowl is Gaussian, with a standard deviation of a sixth of the side.
    noise_share, partial_share
        The shares of points whose phase is random in every image, and of points that are NaN
        before or after an unbroken 60 to 90% of the dates.
    atmosphere, fractal_dimension
        Standard deviation over the square of each image's screen, in rad, and its roughness.
    orbit_ramp
        A false velocity that grows by so many mm/yr across the square, along x, or along (x, y).

    >>> PhaseSimulator(pairs="short").scene(100).stack
    PhaseStack(100 points, 114 pairs of 40 dates from 2020-01-03 to 2021-04-15)
    """

    dates: Dates = attrs.field(factory=_every_twelve_days, converter=as_dates)
    baselines: Any = 60.0
    pairs: Any = "single"
    connections: int = 3
    image_noise: Any = 0.25
    pair_noise: float = 0.0
    velocity: float = -40.0
    height: float = 10.0
    extent: float = 5000.0
    noise_share: float = 0.0
    partial_share: float = 0.0
    atmosphere: float = 0.0
    fractal_dimension: float = 2.67
    orbit_ramp: float | tuple[float, float] = 0.0
    wavelength: float = 0.0555
    slant_range: float = 850e3
    incidence: float = 35.0

    def __attrs_post_init__(self) -> None:
        count = len(self.dates)
        if count < 2 or (self.dates[1:] <= self.dates[:-1]).any():
            raise InputError("dates must be two or more, distinct and ascending")
        sizes = ["image_noise", "pair_noise", "height", "atmosphere"]
        bounds = dict.fromkeys(sizes, (0, np.inf)) | {"extent": (1, np.inf)}
        bounds |= {"noise_share": (0, 1), "partial_share": (0, 1), "fractal_dimension": (2, 3)}
        for name, (least, most) in (bounds | {"connections": (1, np.inf)}).items():
            values = finite_array(getattr(self, name), name)
            require((values >= least) & (values <= most), values, name, f"give {least} to {most}")
        lengths = {"baselines": [count], "image_noise": [2, count], "orbit_ramp": [2]}
        for name, allowed in lengths.items():
            shape = finite_array(getattr(self, name), name).shape
            if shape and shape not in [(length,) for length in allowed]:
                choices = " or ".join(map(str, allowed))
                raise InputError(f"{name} must be one number or {choices}, not of shape {shape}")
        finite_number(self.velocity, "velocity")
        self._image_pairs()

    def scene(self, points: int, seed: int = 0) -> "StackScene":
        """Each ingredient has its own random stream, so changing one leaves the others alone."""
        if not isinstance(points, int | np.integer) or points < 1:
            raise InputError(f"points must be a whole number from 1 up, not {points!r}")
        ground, orbits, noise, air, faults, gaps = np.random.default_rng(seed).spawn(6)
        count, (earlier, later) = len(self.dates), self._image_pairs().T
        xy = ground.uniform(0, self.extent, (points, 2))
        height = ground.uniform(-self.height, self.height, points)
        velocity = self.velocity * np.exp(-18 * ((xy / self.extent - 0.5) ** 2).sum(axis=1))
        years = days_since(self.dates[0], self.dates) / DAYS_PER_YEAR
        baselines = np.asarray(self.baselines, float)
        if not baselines.ndim:
            baselines = baselines * orbits.standard_normal(count)
        sigmas = np.asarray(self.image_noise, float)
        if sigmas.shape != (count,):
            sigmas = orbits.uniform(sigmas.min(), sigmas.max(), count)

        slopes = self.orbit_ramp if np.ndim(self.orbit_ramp) else (self.orbit_ramp, 0.0)
        ramp = xy @ np.asarray(slopes, float) / self.extent
        per_mm = -4 * np.pi / (1000 * self.wavelength)
        scale = 1000 / (self.slant_range * np.sin(np.radians(self.incidence)))
        screens = self._screens(xy, air)
        images = per_mm * (np.outer(velocity + ramp, years) + np.outer(height, scale * baselines))
        images += screens + sigmas * noise.standard_normal(images.shape)

        others = 1 + faults.permutation(points - 1)
        is_noise, is_partial = np.zeros((2, points), bool)
        is_noise[others[: round(self.noise_share * points)]] = True
        is_partial[others[::-1][: round(self.partial_share * points)]] = True
        is_partial &= ~is_noise
        images[is_noise] = faults.uniform(-np.pi, np.pi, (is_noise.sum(), count))
        length = np.ceil(count * gaps.uniform(0.6, 0.9, (is_partial.sum(), 1)))
        start = gaps.integers(0, count - length + 1)
        coherent = (np.arange(count) >= start) & (np.arange(count) < start + length)
        images[is_partial] = np.where(coherent, images[is_partial], np.nan)

        unwrapped = images[:, later] - images[:, earlier]
        if self.pair_noise:
            unwrapped += self.pair_noise * noise.standard_normal(unwrapped.shape)
        stack = PhaseStack(
            wrap(unwrapped),
            np.column_stack([self.dates[earlier], self.dates[later]]),
            baselines[later] - baselines[earlier],
            xy,
            self.wavelength,
            self.slant_range,
            self.incidence,
        )
        return StackScene(
            stack=stack,
            velocity=velocity,
            height=height,
            is_noise=is_noise,
            is_partial=is_partial,
            displacement=np.outer(velocity, years),
            unwrapped=unwrapped,
            image_sigmas=sigmas,
            atmosphere=screens / per_mm,
            ramp=ramp,
        )

    def _image_pairs(self) -> NDArray[np.intp]:
        count = len(self.dates)
        if isinstance(self.pairs, str):
            earlier, later = np.triu_indices(count, 1)
            chosen = {
                "single": (earlier == count // 2) | (later == count // 2),
                "short": later - earlier <= self.connections,
            }
            if self.pairs not in chosen:
                raise InputError(f"pairs must be 'single', 'short' or dates, not {self.pairs!r}")
            return np.column_stack([earlier, later])[chosen[self.pairs]]
        pairs = checked_pairs(self.pairs)
        for date in np.setxor1d(pairs, self.dates)[:1]:
            raise InputError(f"{date} is in only one of pairs and dates; both need the same images")
        return np.searchsorted(self.dates, pairs)

    def _screens(self, xy: Array, random: np.random.Generator) -> Array:
        """A surface of dimension D has a power spectrum that falls as k^(2D − 8)."""
        screens = np.zeros((len(xy), len(self.dates)))
        if not self.atmosphere:
            return screens
        # Only a quarter of the field is used, because opposite edges of the whole are alike.
        cells, half = _SCREEN_CELLS, _SCREEN_CELLS // 2
        wavenumber = np.hypot(np.fft.fftfreq(cells)[:, np.newaxis], np.fft.rfftfreq(cells))
        wavenumber[0, 0] = np.inf
        amplitude = wavenumber ** (self.fractal_dimension - 4)
        for screen in screens.T:
            white = np.fft.rfft2(random.standard_normal((cells, cells)))
            field = np.fft.irfft2(amplitude * white)[: half + 1, : half + 1]
            field = self.atmosphere * (field - field.mean()) / field.std()
            screen[:] = ndimage.map_coordinates(field, xy.T * half / self.extent, order=1)
        return screens


@attrs.frozen(eq=False, kw_only=True)
class StackScene:
    """A stack and its truth, which is absolute: subtract the reference point's before comparing.

    ``velocity`` and the orbit ``ramp`` are in mm/yr, and ``height`` in m. ``displacement`` and
    ``atmosphere`` are ``(points, dates)`` in mm. ``unwrapped`` is the stack's phase, noise and all,
    before wrapping, and ``image_sigmas`` the noise of each image in rad.
    """

    stack: PhaseStack
    velocity: Array
    height: Array
    is_noise: NDArray[np.bool_]
    is_partial: NDArray[np.bool_]
    displacement: Array
    unwrapped: Array
    image_sigmas: Array
    atmosphere: Array
    ramp: Array
