"""Plans blocks of replications, runs one block, and drives Dask."""
