"""The command line."""

import io
import sys
from collections.abc import Sequence
from importlib import import_module

from shelfcast.cli.parser import build_parser
from shelfcast.errors import InputError, ShelfcastError
from shelfcast.util.memory import spare_the_collector


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit 0 is success, 2 is bad input or usage, and 1 is anything else."""
    arguments = build_parser().parse_args(argv)
    spare_the_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # cron's locale cannot show every name
    module, _, function = arguments.handler.partition(":")
    try:
        return getattr(import_module(f"shelfcast.cli.{module}"), function)(arguments) or 0
    except ShelfcastError as error:
        print(f"shelfcast: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("shelfcast: interrupted.", file=sys.stderr)
        return 1
