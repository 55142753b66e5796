"""Su, Hoderlein and White (2013): testing monotonicity in unobservables with panel data."""
