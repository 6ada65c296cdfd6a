"""Verdicts on a model and on its kinetic system, and their report."""
