"""Values on the points of a small network that has no reference."""

from geoadj.adjustment import GaussMarkovModel, InnerConstraints
from geoadj.adjustment.arrays import Array
from geoadj.network.graph import ArcNetwork


def free_estimator(network: ArcNetwork) -> Array:
    """``(points, arcs)``: from equally good arcs to values with mean zero in each connected part.

    >>> (free_estimator(ArcNetwork([[0, 1], [1, 2]])) @ [3.0, 0.0]).round(9)
    array([-2.,  1.,  1.])
    """
    model = GaussMarkovModel(network.incidence.toarray(), 1.0, datum=InnerConstraints())
    return model.solver.estimator()
