"""Arcs from distributed pixels to their nearest point scatterer (Driebergen)."""
