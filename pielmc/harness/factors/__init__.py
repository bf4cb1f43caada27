"""Features that are products, one factor for each side of a product domain."""
