"""Define waves and their Maxwellians, and derive the kinetic model that they give an equation."""
