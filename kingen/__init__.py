"""Compiled kinetic solvers for u_t + f(u)_x = (D(u) u_x)_x, generated from SymPy."""
