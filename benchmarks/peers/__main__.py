"""Runs the command on one core."""

from benchmarks.pinning import pin_to_one_core

if __name__ == "__main__":
    pin_to_one_core()

    from benchmarks.peers.command import main

    raise SystemExit(main())
