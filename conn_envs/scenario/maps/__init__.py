"""Occupancy maps: the grid, the discs that stand for it, and the readers of its file formats."""
