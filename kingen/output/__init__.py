"""This package decides what a run keeps and where, and takes a run up again from its checkpoint."""
