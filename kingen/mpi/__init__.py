"""This package holds all that knows of MPI ranks. Rank 0 runs the pipeline on stand-ins for their blocks."""
