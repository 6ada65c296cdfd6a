"""The grid, the state of a run and its outer loop. Arrays only: it knows no SymPy and no model."""
