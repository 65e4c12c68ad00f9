"""From a stack of interferograms to time series."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from geoadj.blocks import for_each_block, one_blas_thread
from geoadj.errors import InputError
from geoadj.insar.stacks.iterative import repair_iteratively
from geoadj.insar.stacks.options import InversionOptions
from geoadj.insar.stacks.pixels import invert_block
from geoadj.insar.stacks.referencing import Reference
from geoadj.insar.stacks.result import Inversion
from geoadj.insar.stacks.sampling import draw_sample
from geoadj.insar.stacks.setup import Setup, prepare
from geoadj.insar.stacks.stack import InterferogramStack
from geoadj.settings import with_settings

_SAMPLING_VALUES = 1 << 22


def invert_stack(
    stack: InterferogramStack,
    options: InversionOptions | None = None,
    *,
    reference: Any = None,
    **settings: Any,
) -> Inversion:
    """Estimate each point's displacement on every date. ``settings`` are `InversionOptions`.

    ``reference`` is the row of a point, the rows or the mask of an area, ``"auto"`` or
    ``"closures"``. Without one, the phases are taken as already referenced.

    >>> a, b, c = np.datetime64("2020-01-01") + 12 * np.arange(3)
    >>> stack = InterferogramStack([[-1.0, -2.0, -3.0]], [(a, b), (b, c), (a, c)], 0.0555)
    >>> invert_stack(stack).series.displacement.round(2)
    array([[ 0.  ,  4.42, 13.25]])
    """
    if not isinstance(stack, InterferogramStack):
        raise InputError(f"give an InterferogramStack, not {type(stack).__name__}")
    if not stack.points:
        raise InputError("the stack has no points")
    options = with_settings(InversionOptions, options, settings)
    if reference is not None and not isinstance(reference, str):
        reference = stack.take(_rows(reference, stack.points))
    step = _SAMPLING_VALUES // len(stack.pairs) + 1
    pieces = (stack.take(slice(start, start + step)) for start in range(0, stack.points, step))
    return _invert(_prepare(pieces, reference, options), stack)


def invert_blocks(
    blocks: Callable[[], Iterable[InterferogramStack]],
    options: InversionOptions | None = None,
    *,
    reference: Reference = None,
    **settings: Any,
) -> Iterator[Inversion]:
    """As `invert_stack`, a block at a time. ``blocks()`` is gone through twice.

    The iterative repair joins the blocks, since it grows across the whole raster.
    """
    setup = _prepare(blocks(), reference, with_settings(InversionOptions, options, settings))
    if setup.options.repair == "iterative":
        yield _invert(setup, InterferogramStack.concatenate(list(blocks())))
    else:
        yield from (_invert(setup, block) for block in blocks())


def _prepare(
    blocks: Iterable[InterferogramStack], reference: Reference, options: InversionOptions
) -> Setup:
    sample = draw_sample(blocks)
    with one_blas_thread():
        return prepare(sample, reference, options)


def _invert(setup: Setup, stack: InterferogramStack) -> Inversion:
    def work(rows: slice) -> Inversion:
        return invert_block(setup, stack.take(rows), None if cycles is None else cycles[rows])

    with one_blas_thread():
        cycles = None
        if setup.options.repair == "iterative":
            points = setup.referencing.points
            seed = 0 if points is None else int((stack.ids == points.ids[0]).argmax())
            observations = setup.observations(stack)
            cycles = repair_iteratively(setup.network, observations, stack.coordinates, seed)
        schedule = setup.options.schedule.for_row_cost(2 * len(stack.pairs))
        return Inversion.concatenate(for_each_block(stack.points, work, schedule))


def _rows(reference: Any, points: int) -> Any:
    rows = np.atleast_1d(reference)
    if rows.dtype == bool and rows.shape == (points,):
        return rows
    if rows.dtype.kind not in "iu" or rows.ndim != 1 or ((rows < 0) | (rows >= points)).any():
        raise InputError(
            f"reference must be rows from 0 to {points - 1}, or a mask of the points, "
            f"not {reference!r}"
        )
    return np.unique(rows)
