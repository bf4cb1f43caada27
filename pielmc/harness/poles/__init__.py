"""Features that are singular just outside a plane domain, for its corners and holes."""
