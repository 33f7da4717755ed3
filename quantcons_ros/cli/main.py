"""Chooses the subcommand, and turns errors and signals into exit codes."""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Sequence
from functools import partial

from quantcons_ros import __version__
from quantcons_ros.cli import (
    analyze,
    check,
    generate,
    import_,
    run,
    security,
    simulate,
    status,
    world,
)
from quantcons_ros.errors import InputError
from quantcons_ros.host.life import split_ros_arguments

COMMANDS = {
    "run": run,
    "status": status,
    "simulate": simulate,
    "check": check,
    "analyze": analyze,
    "generate": generate,
    "import": import_,
    "world": world,
    "security": security,
}


def main(words: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if done, 1 for no consensus or a failed audit, 2 for bad input."""
    own, ros = split_ros_arguments(list(sys.argv[1:] if words is None else words))
    arguments = _parser().parse_args(own, argparse.Namespace(ros_arguments=ros))
    logging.basicConfig(format="quantcons: warning: %(message)s")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names, in an ASCII terminal
    previous = signal.signal(signal.SIGTERM, partial(_on_termination, os.getpid()))
    try:
        code: int = COMMANDS[arguments.command].main(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"quantcons: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `quantcons ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    finally:
        signal.signal(signal.SIGTERM, previous)
    return code


def _on_termination(command_pid: int, number: int, _frame: object) -> None:
    if os.getpid() != command_pid:  # a worker that has just forked must not unwind our stack
        os._exit(128 + number)
    sys.exit(128 + number)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "quantcons",
        description="The exact average of a fleet's values, over one-way links.",
        epilog="Exit 0: done. 1: no consensus, or a failed audit. 2: bad input.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        )
    return parser
