"""One line of a check-up."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    """What was seen. For a fault, also how to fix it."""
    fault: bool = False
