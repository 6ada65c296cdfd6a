"""This package turns the options of a call into the choices of a run: kernel, step control and times."""
