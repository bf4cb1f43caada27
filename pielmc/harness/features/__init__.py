"""The fixed functions whose weighted sum is the solution."""
