"""Hold tableaux and stencils as exact data, and analyse their stability. Nothing here knows of a model."""
