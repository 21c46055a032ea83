"""Failures whose message names the cause and the fix."""


class BridgeError(Exception):
    """The hand refused a command or did not answer, or a tool failed."""


class SetupError(BridgeError):
    """A port or a value that the user gave cannot be used."""
