"""Many runs of one problem: extrapolation in a, a grid for a tolerance, and convergence."""
