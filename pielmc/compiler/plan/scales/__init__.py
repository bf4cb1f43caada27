"""How large the unknowns are, and how much each row should count."""
