"""Coregistration on temporarily coherent points (Zhang 2011)."""

from geoadj.insar.scatterers.offsets.options import OffsetOptions
from geoadj.insar.scatterers.offsets.pair import Coregistration, coregister
from geoadj.insar.scatterers.offsets.precision import offset_precision
from geoadj.insar.scatterers.offsets.whole_stack import coregister_stack

__all__ = ["Coregistration", "OffsetOptions", "coregister", "coregister_stack", "offset_precision"]
