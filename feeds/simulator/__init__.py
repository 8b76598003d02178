"""A simulated market with known parameters."""
