"""Do the algebra that SymPy lacks, or does too slowly or too carelessly. Nothing here knows of a model."""
