"""One phase a date from the phases of all pairs, and its precision."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray


@attrs.frozen(eq=False)
class LinkedPhases:
    phase: NDArray[np.float32]
    fit: NDArray[np.float32]


def _magnitude(coherence: Any) -> Any:
    return 0.6 * np.abs(coherence).astype(float) + 0.4 * np.eye(coherence.shape[-1])


def link_phases(coherence: Any, looks: Any) -> LinkedPhases:
    N = coherence.shape[-1]
    vector = np.linalg.eigh(np.linalg.inv(_magnitude(coherence)) * coherence)[1][..., 0]
    phase = np.angle(vector * vector[:, :1].conj())
    cosines = np.cos(np.angle(coherence) - phase[:, :, None] + phase[:, None, :])
    fit = (cosines.sum(axis=(1, 2)) - N) / (N * (N - 1))
    return LinkedPhases(phase.astype(np.float32), fit.astype(np.float32))


def phase_covariance(magnitude: Any, looks: Any) -> Any:
    N = magnitude.shape[-1]
    information = 2 * (np.linalg.inv(magnitude) * magnitude - np.eye(N))
    return np.linalg.pinv(information, 1e-10, hermitian=True) / np.asarray(looks)[..., None, None]


def linked_covariance(coherence: Any, looks: Any, linked: LinkedPhases) -> Any:
    return phase_covariance(_magnitude(coherence), looks)
