"""kingen beside SciPy and PyClaw in two dimensions: the warm time to a given error."""
