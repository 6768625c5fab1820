"""The `hapc` command."""

import io
import sys


def main() -> None:
    from hapc.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a log need not be UTF-8
    app(prog_name="hapc")
