"""Figures for papers, in Matplotlib."""
