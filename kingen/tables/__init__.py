"""Users' measured data: the files that hold them, and the curves through them. Arrays only."""
