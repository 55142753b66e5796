"""Measures with their Monte Carlo standard errors, and comparison with published numbers."""
