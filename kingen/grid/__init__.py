"""This package holds axes and uniform grids, with quadrature and interpolation on them."""
