"""Reading users' files, and finding or fetching the public data sets."""
