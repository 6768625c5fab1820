"""Channels from a layout, path loss and fading."""

from hapc_solver.propagation.drawing import draw_channels

__all__ = ["draw_channels"]
