"""This package runs one problem many times: to extrapolate, to meet a tolerance, to converge or to sweep."""
