"""Commands about specs and what they may hold."""

import json
from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hapc
from hapc.cli.arguments import (
    Assignments,
    SpecFile,
    axes,
)
from hapc.cli.exits import explained
from hapc.cli.printing import print_table, say
from hapc_solver.errors import InputError


@explained
def init(path: Annotated[Path, Argument(metavar="[FILE]")] = Path("sweep.yaml")) -> None:
    """Write a commented spec to start from."""
    from orchestration.files import replacing

    path = path / "sweep.yaml" if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists, so it is left alone. Name another file.")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"The starter spec is YAML. End {path} in .yaml.")
    with replacing(path) as draft:
        draft.write_bytes(resources.files("hapc").joinpath("resources/starter.yaml").read_bytes())
    say(f"Wrote {path}. Edit it, then give it to `hapc sweep` with --out results/first.")


@explained
def channels(
    spec: SpecFile,
    out: Annotated[Path, Option(metavar="FILE", help="A .mat, .npz, .parquet or .csv file.")],
    overrides: Assignments = None,
) -> None:
    """Write a spec's channel draws, for your own algorithm."""
    drawn = hapc.channels(spec, out, overrides=axes(overrides))
    say(f"Wrote {out}: K = {drawn.users}, {drawn.draws:,} draws, as power gains.")


@explained
def parameters() -> None:
    """List the parameters and the metrics."""
    from hapc.cli.reference import metrics_table, parameters_table

    print_table(parameters_table(), left=True)
    say()
    print_table(metrics_table(), left=True)


@explained
def schema() -> None:
    """Print the JSON Schema of specs, for an editor."""
    from orchestration.specs.schema import spec_schema

    print(json.dumps(spec_schema(), indent=1))


COMMANDS = (
    init,
    channels,
    parameters,
    schema,
)
