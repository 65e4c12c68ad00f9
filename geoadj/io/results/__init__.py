"""The HDF5 result."""
