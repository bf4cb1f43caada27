"""From one solve to the degrees and patches of the next."""
