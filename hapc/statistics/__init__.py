"""What can be read from a dataset: its points, its single draws and its caveats."""
