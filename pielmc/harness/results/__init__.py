"""What a solve returns, how well it fits, and how a module shows it."""
