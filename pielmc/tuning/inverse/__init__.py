"""What measurements decide, and how firmly."""
