"""The physics, written once. docs/model.md states it."""
