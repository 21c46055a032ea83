"""What every source that listens to a real device shares."""
