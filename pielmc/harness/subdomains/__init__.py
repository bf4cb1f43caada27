"""A domain cut into boxes that have their own features."""
