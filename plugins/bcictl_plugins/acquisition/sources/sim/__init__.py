"""A simulated person."""
