"""Says in the user's own names why a run stopped, and warns of what may spoil its result."""
