"""Algebra that SymPy lacks, or does too slowly or too carelessly for a generator. Knows no model."""
