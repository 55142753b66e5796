"""The Hydra config groups: design, method, study and cluster."""
