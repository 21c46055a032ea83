"""Where EEG comes from: files and streams."""
