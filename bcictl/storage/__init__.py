"""Write recordings: as they stream in, or whole."""
