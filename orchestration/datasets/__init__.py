"""Results at rest. docs/dataset.md describes the format."""
