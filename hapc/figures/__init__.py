"""Figures sized for an IEEE column."""
