"""Least-squares variance component estimation (LS-VCE; Teunissen and Amiri-Simkooei 2008).

With Q = Q0 + Σ s_k Q_k and R = W Qê W, the components solve N s = l, where

    N_kl = ½ tr(R Q_k R Q_l),    l_k = ½ ê'W Q_k W ê − ½ tr(R Q_k R Q0),    D{ŝ} = N⁻¹.

Iterated, with s ≥ 0, this reaches the maximum of the restricted likelihood.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from geoadj.adjustment.arrays import Array, as_tuple, finite_number, read_only, require_room
from geoadj.adjustment.components import ComponentCovariance, VarianceComponent
from geoadj.adjustment.gauss_markov import GaussMarkovModel
from geoadj.adjustment.nonlinear import checked_limits
from geoadj.adjustment.stochastic import checked_symmetric
from geoadj.errors import ConvergenceError, InputError, RankDefectError

_FLOOR = 1e-9
"""A component estimated as zero weighs this share of the whole, so that Q keeps its rank."""

_NEGLIGIBLE = 1e-24
"""A smaller share counts as zero. Larger ones are real when groups differ in their units."""


def _checked_scatter(matrix: Any) -> Array:
    return checked_symmetric(matrix, "scatter")


def _checked_count(count: Any) -> float:
    return finite_number(count, "count")


def _require_components(model: Any) -> None:
    if not isinstance(getattr(model, "covariance", None), ComponentCovariance):
        raise InputError("variance components need a GaussMarkovModel with a ComponentCovariance")


@attrs.frozen(eq=False)
class ResidualSample:
    """``count`` series that share a model, summarised by ``scatter``, the mean of their êê'.

    The model's covariance is a `ComponentCovariance`, whose variances are the starting values.
    Residuals under any weights will do. So will the observations themselves, but squaring them
    costs two digits for each factor of ten by which they exceed their noise.
    """

    model: GaussMarkovModel
    scatter: Array = attrs.field(converter=_checked_scatter)
    count: float = attrs.field(default=1.0, converter=_checked_count)

    def __attrs_post_init__(self) -> None:
        _require_components(self.model)
        if len(self.scatter) != self.model.size or not self.count > 0:
            raise InputError(
                f"a sample of {self.model.size} observations needs a scatter matrix of that size "
                f"and a positive count, not size {len(self.scatter)} and count {self.count:g}"
            )

    @classmethod
    def of(cls, model: GaussMarkovModel, observations: Any) -> "ResidualSample":
        """From observations of shape ``(m,)`` or ``(vectors, m)``."""
        _require_components(model)
        if model.is_sparse:
            remedy = "use a part of the network, or scale groups by their redundancy numbers"
            require_room(model.size, model.size, "the scatter of the residuals", remedy)
        residuals = np.atleast_2d(model.adjust(observations).residuals)
        return cls(model, residuals.T @ residuals / max(len(residuals), 1), len(residuals))

    @property
    def components(self) -> tuple[VarianceComponent, ...]:
        assert isinstance(self.model.covariance, ComponentCovariance)
        return self.model.covariance.components

    def _with_variances(self, variances: Mapping[str, float]) -> "ResidualSample":
        components = [
            attrs.evolve(part, variance=variances.get(part.name, part.variance))
            for part in self.components
        ]
        model = attrs.evolve(self.model, covariance=ComponentCovariance(components))
        return attrs.evolve(self, model=model)


@attrs.frozen(eq=False)
class ComponentEstimate:
    """Estimated ``variances`` and their ``covariance``, in the order of ``names``.

    ``log_likelihood`` is the restricted one, up to a constant, and ``models`` has each sample's
    model with the estimates put in. For a component estimated as zero, the covariance is that of
    the estimator without the bound.
    """

    names: tuple[str, ...]
    variances: Array
    covariance: Array = attrs.field(repr=False)
    log_likelihood: float
    iterations: int
    models: tuple[GaussMarkovModel, ...] = attrs.field(repr=False)

    @property
    def standard_deviations(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @property
    def model(self) -> GaussMarkovModel:
        """The model of the first, or only, sample."""
        return self.models[0]

    def __getitem__(self, name: str) -> float:
        if not isinstance(name, str) or name not in self.names:
            raise InputError(f"no component {name!r} was estimated; there are {self.names}")
        return float(self.variances[self.names.index(name)])


def estimate_components(
    model: GaussMarkovModel, observations: Any, *, known: Iterable[str] = ()
) -> ComponentEstimate:
    """The variance components of one series, or pooled over the rows of ``observations``.

    Components named in ``known`` keep their variance.

    >>> start = ComponentCovariance([VarianceComponent("white", np.ones(4))])
    >>> estimate = estimate_components(GaussMarkovModel(np.ones(4), start), [1, 2, 3, 6])
    >>> round(estimate["white"], 3), estimate.standard_deviations.round(3)
    (4.667, array([3.81]))
    """
    return pool_components([ResidualSample.of(model, observations)], known=known)


def pool_components(
    samples: Iterable[ResidualSample],
    *,
    known: Iterable[str] = (),
    tolerance: float = 1e-6,
    max_iterations: int = 500,
) -> ComponentEstimate:
    """Components shared, by name, among samples whose designs and sizes may differ.

    Iteration ends when no estimate moves by more than ``tolerance`` standard deviations.
    """
    checked_limits(tolerance, max_iterations)
    samples = list(samples) if np.iterable(samples) else []
    if not samples or not all(isinstance(sample, ResidualSample) for sample in samples):
        raise InputError("samples must be a list of at least one ResidualSample")
    starts = {part.name: part.variance for sample in samples for part in sample.components}
    names = _unknown_names(starts, list(as_tuple(() if known is None else known)))
    current = _Iterate.at(samples, names, np.array([starts[name] for name in names]))
    for iteration in range(1, max_iterations + 1):
        proposal, covariance = current.solve()
        step = proposal - current.variances
        settled = bool((np.abs(step) <= tolerance * np.sqrt(np.diag(covariance))).all())
        if not settled:
            following = current.advance(proposal)
            settled = following is current  # no step uphill is left above rounding
            current = following
        if settled:
            return ComponentEstimate(
                names,
                read_only(np.where(proposal == 0, 0.0, current.variances)),
                read_only(covariance),
                current.log_likelihood,
                iteration,
                tuple(sample.model for sample in current.samples),
            )
    raise ConvergenceError(
        f"the variance components did not settle in {max_iterations} iterations; "
        "pool more series, or use fewer components"
    )


def _unknown_names(starts: Mapping[str, float], known: list[str]) -> tuple[str, ...]:
    for name in known:
        if not isinstance(name, str) or name not in starts:
            raise InputError(f"known names {name!r}, but the components are {tuple(starts)}")
    names = tuple(name for name in starts if name not in known)
    if not names:
        raise InputError("no variance component is left to estimate")
    return names


@attrs.frozen(eq=False)
class _Iterate:
    """The samples under trial variances, with each one's R."""

    samples: tuple[ResidualSample, ...]
    names: tuple[str, ...]
    variances: Array
    projectors: tuple[Array, ...]
    log_likelihood: float

    @classmethod
    def at(
        cls, samples: Sequence[ResidualSample], names: tuple[str, ...], variances: Array
    ) -> "_Iterate":
        trial = dict(zip(names, variances, strict=True))
        updated = tuple(sample._with_variances(_floored(sample, trial)) for sample in samples)
        projectors, log_likelihood = [], 0.0
        for sample in updated:
            solver = sample.model.solver
            root = solver.unexplained(solver.reduce(np.eye(sample.model.size)))
            projectors.append(root.T @ root)
            # The non-zero eigenvalues of R are those of the inverse covariance of the contrasts.
            values = np.linalg.eigvalsh(projectors[-1])[sample.model.size - solver.redundancy :]
            if len(values) and values[0] < 1e-8 * values[-1]:  # the root keeps twice the digits
                values = np.linalg.svd(root, compute_uv=False)[: solver.redundancy] ** 2
            log_weight = np.log(np.maximum(values, np.finfo(float).tiny)).sum()
            misfit = np.vdot(projectors[-1], sample.scatter)
            log_likelihood += sample.count * float(log_weight - misfit) / 2
        return cls(updated, names, variances, tuple(projectors), log_likelihood)

    def advance(self, proposal: Array) -> "_Iterate":
        """The step, shortened until it goes uphill, since the plain iteration can oscillate."""
        for length in 3.0 ** -np.arange(20):
            # A blend, since adding the step would cancel a proposal far below the start.
            variances = length * proposal + (1 - length) * self.variances
            trial = _Iterate.at(self.samples, self.names, variances)
            if trial.log_likelihood > self.log_likelihood:
                return trial
        return self

    def solve(self) -> tuple[Array, Array]:
        """The non-negative solution of N s = l, and N⁻¹."""
        normal, right, visible = self._normal_equations()
        scale = np.sqrt(np.where(visible, np.diag(normal), np.inf))
        values, vectors = np.linalg.eigh(normal / np.outer(scale, scale))
        involved = (vectors[:, values < 1e-12] ** 2).sum(axis=1) > 1e-6
        if involved.any():
            names = tuple(name for name, flag in zip(self.names, involved, strict=True) if flag)
            raise RankDefectError(
                f"the residuals do not determine the variance components {', '.join(names)}; "
                "merge them, leave one out, or name it as known",
                names,
            )
        root, inverse_root = (vectors * np.sqrt(values)).T, vectors / np.sqrt(values)
        target = inverse_root.T @ (right / scale)
        solution = inverse_root @ target
        if (solution < 0).any():
            from scipy import optimize  # slow to import

            solution = optimize.nnls(root, target, maxiter=30 * len(target))[0]
        return solution / scale, inverse_root @ inverse_root.T / np.outer(scale, scale)

    def _normal_equations(self) -> tuple[Array, Array, Any]:
        size, place = len(self.names), {name: index for index, name in enumerate(self.names)}
        normal, right, reach = np.zeros((size, size)), np.zeros(size), np.zeros(size)
        for sample, projector in zip(self.samples, self.projectors, strict=True):
            parts = sample.components
            traces = sample.count / 2 * _trace_products(projector, parts)
            weighted = projector @ sample.scatter @ projector
            squares = sample.count / 2 * np.array([_trace(weighted, part) for part in parts])
            free = np.array([part.name in place for part in parts])
            rows = [place[part.name] for part in parts if part.name in place]
            held = np.array([part.variance for part in parts])[~free]
            normal[np.ix_(rows, rows)] += traces[np.ix_(free, free)]
            right[rows] += squares[free] - traces[np.ix_(free, ~free)] @ held
            sizes = np.array([_mean_variance(part) for part in parts])[free]
            reach[rows] += (sizes / sample.model.covariance.variances.mean()) ** 2
        # A component that the parameters absorb leaves only rounding in N.
        return normal, right, np.diag(normal) > 1e-22 * reach


def _floored(sample: ResidualSample, trial: Mapping[str, float]) -> dict[str, float]:
    sizes = {part.name: _mean_variance(part) for part in sample.components}
    total = sum(
        trial.get(part.name, part.variance) * sizes[part.name] for part in sample.components
    )
    if not total > 0:
        raise InputError("all variance components are zero, at the start or for lack of residuals")
    return {
        name: trial[name] if trial[name] * size > _NEGLIGIBLE * total else _FLOOR * total / size
        for name, size in sizes.items()
        if name in trial and size > 0
    }


def _mean_variance(part: VarianceComponent) -> float:
    return float((part.cofactor if part.cofactor.ndim == 1 else np.diag(part.cofactor)).mean())


def _trace(matrix: Array, part: VarianceComponent) -> float:
    """tr(matrix · Q_k), for a symmetric matrix."""
    return float(np.vdot(np.diag(matrix) if part.cofactor.ndim == 1 else matrix, part.cofactor))


def _trace_products(projector: Array, parts: Sequence[VarianceComponent]) -> Array:
    """tr(R Q_k R Q_l) for all pairs. Diagonal components, however many, cost one product."""
    traces = np.empty((len(parts), len(parts)))
    diagonal = [index for index, part in enumerate(parts) if part.cofactor.ndim == 1]
    if diagonal:
        vectors = np.array([parts[index].cofactor for index in diagonal])
        traces[np.ix_(diagonal, diagonal)] = vectors @ projector**2 @ vectors.T
    for index, part in enumerate(parts):
        if part.cofactor.ndim == 2:
            sandwich = projector @ part.cofactor @ projector
            traces[index] = traces[:, index] = [_trace(sandwich, other) for other in parts]
    return traces
