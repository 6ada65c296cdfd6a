"""The kinetic model of an equation: its Jacobians, waves, Maxwellians and relaxation matrix."""
