"""Parse the command line, run a command, and turn its outcome into output and an exit status."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import json
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from aos_simpy._errors import AosError, AosWarning, SolverError
from aos_simpy._report.text import spelled
from aos_simpy._version import __version__

_COMMANDS = ("run", "solve", "plan", "frame", "sweep", "report", "list", "inspect", "fit")
_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `aos-simpy` and return its exit status."""
    try:
        args = _parser().parse_args(arguments)
        # A user's policy may print; standard output belongs to the answer.
        with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
            warnings.simplefilter("default", AosWarning)
            warnings.showwarning = _show_warning
            output = args.execute(args)
        _print(json.dumps(output.document, allow_nan=False, indent=2) if args.json else output.text)
    except KeyboardInterrupt:
        print("\naos-simpy: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except (AosError, OSError) as error:
        print(f"aos-simpy: error: {spelled(error)}", file=sys.stderr)
        return _FAILED if isinstance(error, SolverError | OSError) else _BAD_INPUT
    return output.status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="aos-simpy",
        description="Schedule sensors for freshness (Age of Synchronization), and see how far "
        "each policy is from the best possible.",
        epilog="Start with: aos-simpy run iiot",
    )
    parser.add_argument("--version", action="version", version=f"aos-simpy {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"aos_simpy._cli.{name}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON document")
        command.set_defaults(execute=module.execute)
    return parser


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {spelled(message)}", file=sys.stderr)
