"""Results and checkpoints on disk. docs/format.md describes the files."""
