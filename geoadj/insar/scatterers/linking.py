"""One phase a date from the phases of all pairs, and its precision.

With a known coherence Γ, the most likely phases maximise Σ W[i, j]·Re(conj(ξᵢ)·C[i, j]·ξⱼ) over
ξ = exp(i·phase), with W = −Γ⁻¹ (Monti Guarnieri and Tebaldini, 2008). The sample magnitude is a
poor stand-in for Γ: it is noisy, biased upwards, and singular with fewer looks than dates. So W is
regularised in three steps, whose constants were chosen by simulation:

1. |C|² is freed of its bias and drawn towards the mean of its diagonal, as far as noise explains
   the scatter about those means; seasons and bad dates are more than noise, and stay. Values that
   are not clearly above zero fade out. That gives S.
2. S, not its root, is inverted, with a ridge that grows with dates per look.
3. Each weight is multiplied by √S, so that the many pairs without coherence get none.
"""

from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, finite_array, read_only, require
from geoadj.errors import InputError
from geoadj.insar.scatterers.linking_kernels import SLACK, Singles, covariance_all, link_all


@attrs.frozen(eq=False)
class LinkedPhases:
    """What `link_phases` finds. Both are NaN for a matrix that is not finite."""

    phase: Singles
    """``(n, dates)`` wrapped radians, zero at the first date: arg C[i, j] ≈ phase[i] − phase[j]."""
    fit: Singles
    """``(n,)``: the mean cosine of the residuals of all pairs. Noise alone gives more than zero."""


def link_phases(coherence: Any, looks: Any) -> LinkedPhases:
    """The phases that best explain sample coherence matrices, on one thread.

    Parameters
    ----------
    coherence
        ``(n, dates, dates)``, or one matrix: Hermitian, ones on the diagonal, dates in order.
        As `multilook` gives them, without a correction for bias.
    looks
        The number of independent pixels in each matrix, or one number for all.

    Examples
    --------
    >>> signal = np.exp(1j * np.array([0.0, 0.5, 2.0]))
    >>> linked = link_phases(np.outer(signal, signal.conj()), looks=20)
    >>> [round(float(value), 3) for value in (*linked.phase, linked.fit)]
    [0.0, 0.5, 2.0, 1.0]
    """
    parts, counts, shape = _checked(coherence, looks)
    phase, fit = np.empty(parts.shape[:2], np.float32), np.empty(len(parts), np.float32)
    _refuse(link_all(parts, counts, phase, fit))
    return LinkedPhases(read_only(phase.reshape(shape[:-1])), read_only(fit.reshape(shape[:-2])))


def linked_covariance(coherence: Any, looks: Any, linked: LinkedPhases) -> Array:
    """The covariance of the errors of `link_phases`, in the datum of zero mean phase.

    It is the sandwich H⁻¹·V·H⁻¹ of the curvature and the variance of the slope, so it holds for
    weights that are not the best. H is corrected for the weights' having seen the same noise.

    Use it to propagate: to single dates, or to a rate whose weights are equal or come from its
    diagonal. Do not invert it. Like any sample covariance, its small eigenvalues are too small, and
    a rate weighted with its inverse seems several times too precise unless looks far exceed dates.

    Where the matrix cannot be told from that of noise, or has fewer than three looks, every phase
    gets the variance of a uniform one, π²/3. A single unknown phase gets up to twice that.
    """
    parts, counts, shape = _checked(coherence, looks)
    if not isinstance(linked, LinkedPhases) or np.shape(linked.phase) != shape[:-1]:
        raise InputError("linked must be what link_phases gave for the same matrices")
    phase = np.array(linked.phase, np.float64).reshape(parts.shape[:2])
    covariance = np.empty((len(parts), *shape[-2:]))
    _refuse(covariance_all(parts, counts, phase, covariance))
    return covariance.reshape(shape)


def phase_covariance(magnitude: Any, looks: Any) -> Array:
    """The Cramér–Rao bound for a true coherence, in the datum of zero mean phase.

    It is the pseudo-inverse of 2·looks·(Γ⁻¹ ∘ Γ − I). For a sample matrix that is far too small;
    use `linked_covariance`.

    >>> bound = phase_covariance([[1, 0.5], [0.5, 1]], looks=10)
    >>> round(float(bound @ [1, -1] @ [1, -1]), 4)  # (1 − 0.5²) / (2 · 10 · 0.5²)
    0.15
    """
    G = finite_array(magnitude, "magnitude")
    counts = _checked_looks(looks, _square(G.shape, "magnitude"))
    identity = np.eye(N := G.shape[-1])
    valid = (np.abs(G - G.swapaxes(-1, -2)) <= SLACK) & (identity - SLACK <= G)
    remedy = "coherence is symmetric, between 0 and 1, and 1 on the diagonal"
    require(valid & (G <= 1 + SLACK), G, "magnitude", remedy)
    values, vectors = np.linalg.eigh(G)
    remedy = "no true coherence has that; for a sample matrix, use linked_covariance"
    require(values[..., 0] > -1e-5, values[..., 0], "the least eigenvalue of magnitude", remedy)
    inverse = vectors / np.maximum(values, 1e-9)[..., None, :] @ vectors.swapaxes(-1, -2)
    pairs = -inverse * G * (1 - identity)
    values, vectors = np.linalg.eigh(identity * pairs.sum(axis=-1)[..., None] - pairs)
    remedy = "some dates have no coherence with the rest, so their phase has no bound"
    known = values[..., 1] > 1e-14 * np.maximum(values[..., -1], 1)
    require(known, values[..., 1], "the least information in magnitude", remedy)
    vectors = vectors[..., 1:] - vectors[..., 1:].sum(axis=-2, keepdims=True) / N
    return (
        vectors / (2 * counts[..., None] * values[..., 1:])[..., None, :] @ vectors.swapaxes(-1, -2)
    )


def _square(shape: tuple[int, ...], what: str) -> tuple[int, ...]:
    """The shape of the batch."""
    if len(shape) < 2 or shape[-1] != shape[-2] or shape[-1] < 2:
        raise InputError(
            f"{what} has shape {shape}, but must be (n, dates, dates) with at least two dates"
        )
    return shape[:-2]


def _checked_looks(looks: Any, shape: tuple[int, ...]) -> Array:
    counts = finite_array(looks, "looks")
    if counts.shape not in ((), shape):
        raise InputError(f"looks must be one number or have shape {shape}, not {counts.shape}")
    require(counts > 0, counts, "looks", "give the number of independent pixels")
    return np.broadcast_to(counts, shape)


def _checked(coherence: Any, looks: Any) -> tuple[Singles, Array, tuple[int, ...]]:
    """Real and imaginary parts side by side, the looks of each matrix, and the shape as given."""
    matrices = np.asanyarray(coherence)
    if matrices.dtype.kind not in "cf":
        raise InputError(f"coherence must hold complex numbers, not {matrices.dtype} values")
    counts = _checked_looks(looks, _square(matrices.shape, "coherence"))
    flat = np.ascontiguousarray(np.ma.filled(matrices, np.nan), np.complex64)
    parts = flat.reshape(-1, *matrices.shape[-2:]).view(np.float32)
    return read_only(parts), counts.flatten(), matrices.shape


def _refuse(index: int) -> None:
    if index >= 0:
        raise InputError(
            f"matrix {index} is no coherence matrix: it must be Hermitian, with ones on the "
            "diagonal and no magnitude above one; divide a covariance by its standard deviations"
        )
