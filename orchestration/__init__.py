"""Spec to grid to batches to Ray tasks to dataset to summary. Knows no radio formula."""
