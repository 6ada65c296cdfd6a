"""The search for a state at which a statement fails."""
