"""This package explains faults, warns, and estimates errors, in the user's own names."""
