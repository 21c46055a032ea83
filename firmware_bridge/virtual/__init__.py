"""A hand in software. The conformance tests hold it to the behaviour of the firmware."""
