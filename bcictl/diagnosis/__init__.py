"""Find what is wrong with a headset, a port or a hand, and say how to fix it."""
