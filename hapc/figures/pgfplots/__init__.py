"""A matplotlib figure as pgfplots source that holds its data."""
