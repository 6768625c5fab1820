"""A user's own scheme as a solver."""
