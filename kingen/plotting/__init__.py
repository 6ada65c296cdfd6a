"""Pictures of a solution. They need no display, and Matplotlib loads only when one is drawn."""
