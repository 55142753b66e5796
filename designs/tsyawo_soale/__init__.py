"""Tsyawo and Soale (2024), A distance covariance-based estimator."""
