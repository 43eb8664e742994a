"""How many samples to take, and where."""
