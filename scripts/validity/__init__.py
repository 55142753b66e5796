"""The validity studies: every method of `mcsim apply`, at its defaults, on ordinary data."""
