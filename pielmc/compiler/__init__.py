"""The stages from a problem to the text of its solver: check, analyse, plan, lower, emit."""
