"""One file for each family: its parameters, likelihood, derived values and simulator."""
