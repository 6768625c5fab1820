"""The commands and their options. Each imports what it needs, so that `--help` stays quick."""

from typing import Annotated

import typer
from typer import Option

import hapc
from hapc.cli import export_commands, figure_commands, solve_command, spec_commands, sweep_commands
from hapc.cli.init_command import InitCommand, init
from hapc.cli.printing import say

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"hapc {hapc.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Parameter sweeps for symbiotic radio with hybrid active-passive communications."""


app.command(cls=InitCommand)(init)
for _topic in (solve_command, sweep_commands, figure_commands, export_commands, spec_commands):
    for _command in _topic.COMMANDS:
        app.command()(_command)
