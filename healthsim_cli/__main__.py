"""The entry point of the `healthsim` command, and of `python -m healthsim_cli`."""

import os
import signal

_INTERRUPTED = 130


def main() -> None:
    """Loads the command and runs it. While it loads there is nothing to tidy up, so Ctrl-C just ends the process."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, frame: os._exit(_INTERRUPTED))
    from healthsim_cli.cli import main as command

    command.main()


if __name__ == "__main__":
    main()
