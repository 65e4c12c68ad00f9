"""Networks of unwrapped interferograms: closures, inversion and unwrapping repair."""
