"""The compiled stages of a selection, each over a block of points.

In the order in which points pass them: screening, weighting, fitting, scanning, searching or
enumerating, estimating, averaging, wandering and oscillating. ``outcome.analyse_block`` runs them.
"""
