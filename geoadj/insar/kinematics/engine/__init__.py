"""The compiled stages of a selection, each over a block of points.

weighting → fitting → scanning → searching → estimating → averaging; ``run`` calls them in turn.
"""
