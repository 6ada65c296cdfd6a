"""From expressions to straight-line code to Cython text, compiled, cached and loaded."""
