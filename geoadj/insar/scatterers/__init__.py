"""From a stack of complex images to points, their phases and their weights."""
