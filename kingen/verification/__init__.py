"""Give verdicts on a model and on its kinetic system, and report them."""
