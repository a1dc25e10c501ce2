"""Many inputs: find them, plan what is left to do, run it here or on Dask, and summarise."""
