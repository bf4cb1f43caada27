"""The memory and the work that a plan will take."""
