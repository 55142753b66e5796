"""The Zarr store: its layout, its provenance, what is done and what is left."""
