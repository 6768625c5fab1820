"""The user's own channels, in the files that researchers keep them in."""
