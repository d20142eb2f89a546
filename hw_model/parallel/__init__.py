"""Local worker processes and Dask, behind one small interface: `workers.Workers`."""
