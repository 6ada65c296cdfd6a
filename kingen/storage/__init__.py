"""This package reads and writes results and checkpoints. docs/format.md describes the files."""
