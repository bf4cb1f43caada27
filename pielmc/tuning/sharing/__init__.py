"""Work that is shared: between the workers of a cluster, or between the solves of a sweep."""
