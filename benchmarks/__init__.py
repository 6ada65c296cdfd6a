"""Scripts that measure kingen. Run each from the repository with `python -m benchmarks.<name>`."""
