"""Plots: the registry of kinds, each kind's function, and the canvas that they share."""
