"""How large the error is, and where."""
