"""Gridded and labelled arrays: MintPy, LiCSBAS and Zarr."""
