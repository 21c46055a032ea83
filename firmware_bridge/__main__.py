"""`python -m firmware_bridge`: serve a virtual hand, and print its port."""

import argparse
import contextlib
import sys
import time

from firmware_bridge.protocol import CLOSED, Flag
from firmware_bridge.virtual.server import VirtualHand


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m firmware_bridge", description="Serve a virtual hand and print its port."
    )
    parser.add_argument("--socket", action="store_true", help="use a loopback socket")
    use_socket = parser.parse_args().socket
    with VirtualHand(use_socket=use_socket) as hand, contextlib.suppress(KeyboardInterrupt):
        print(hand.port, flush=True)
        print(f"Use it with --hand serial:{hand.port}. Ctrl-C ends it.", file=sys.stderr)
        shown = ""
        while True:
            status = hand.status()
            pose = " ".join(f"{position / CLOSED:.2f}" for position in status.positions[:5])
            line = f"{status.state.name.lower():11} {pose}"
            if line != shown and Flag.MOVING not in status.flags:
                print(shown := line, file=sys.stderr)
            time.sleep(0.1)


if __name__ == "__main__":
    main()
