"""The ways to solve a problem, each behind the one interface in `interface.py`."""
