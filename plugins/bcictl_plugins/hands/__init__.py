"""The built-in hands."""

from collections.abc import Mapping

from bcictl import Hand, hookimpl


@hookimpl
def bcictl_hands() -> Mapping[str, type[Hand]]:
    from bcictl_plugins.hands.serial_hand import SerialHand
    from bcictl_plugins.hands.sim import SimHand

    return {"serial": SerialHand, "sim": SimHand}
