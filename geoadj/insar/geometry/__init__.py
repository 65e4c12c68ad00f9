"""Several viewing geometries: decomposition, datum connection and profiles."""
