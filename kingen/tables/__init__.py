"""Read users' measured data from files, and lay curves through them. Nothing here knows of SymPy."""
