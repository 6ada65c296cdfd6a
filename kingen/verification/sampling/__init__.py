"""Search for a state at which a statement fails."""
