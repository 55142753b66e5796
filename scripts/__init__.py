"""Tools for working on mcsim."""
