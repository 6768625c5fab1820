"""Solving what a dataset lacks, on Ray or in this process."""
