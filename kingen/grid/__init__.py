"""Axes, uniform grids, and quadrature, differences and interpolation on them."""
