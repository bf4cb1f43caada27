"""Work that is shared: between the machines of a Dask cluster, or between the runs of a sweep."""
