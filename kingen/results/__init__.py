"""What a run gives back, and what can be drawn from it."""
