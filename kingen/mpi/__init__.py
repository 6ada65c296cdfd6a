"""One run on several MPI ranks. Rank 0 runs the pipeline, on stand-ins for what the ranks hold in blocks."""
