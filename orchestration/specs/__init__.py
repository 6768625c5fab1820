"""What to solve: reading a spec, and the grid of points that it spans."""
