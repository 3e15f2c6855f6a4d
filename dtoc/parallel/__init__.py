"""Running tasks side by side: in this process, in local workers, or on a Dask cluster."""
