"""The default classifier: movement against rest, then which movement."""
