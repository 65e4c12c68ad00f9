"""Compiled loops over the pixels of a block. A pair that a pixel lacks has weight zero."""
