"""This package holds the arrays that a run gives back, and selects from them."""
