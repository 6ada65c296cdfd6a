"""Tableaux and stencils as exact data, and their stability. Knows no model."""
