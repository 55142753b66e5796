"""One folder per paper: its data-generating processes, tables and published numbers."""
