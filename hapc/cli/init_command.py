"""The command that writes a first spec."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from hapc.cli.exits import explained
from hapc.cli.printing import print_table, say
from hapc.examples import examples, find_example
from hapc.exports.text_table import Table
from hapc_solver.errors import InputError

_STARTER = Path(__file__).parent.parent / "resources" / "starter.yaml"


class InitCommand(TyperCommand):
    """Lets `--example` stand without a name, which Typer's options cannot."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [*args, ""] if args[-1:] == ["--example"] else args)


@explained
def init(
    path: Annotated[Path | None, Argument(metavar="[FILE]", help="By default, sweep.yaml.")] = None,
    example: Annotated[
        str | None,
        Option(metavar="[NAME]", help="Write this example instead. Without a name, list them."),
    ] = None,
) -> None:
    """Write a commented spec to start from."""
    if example is None:
        path = _write(_STARTER, [], path, "sweep.yaml")
        say(f"Wrote {path}. Edit it, then give it to `hapc sweep` with --out results/first.")
    elif example:
        found = find_example(example)
        path = _write(found.path, found.schemes, path, found.path.name)
        written = " and ".join([str(path), *(each.name for each in found.schemes)])
        say(f"Wrote {written}. The commands that run it stand at the top of the spec.")
    else:
        rows = [[name, each.about] for name, each in examples().items()]
        print_table(Table(["example", "what it shows"], rows), left=True)
        say("\n`hapc init --example NAME` writes one into this folder.")


def _write(spec: Path, schemes: list[Path], path: Path | None, usual_name: str) -> Path:
    from orchestration.files import replacing

    path = path or Path()
    path = path / usual_name if path.is_dir() else path
    if path.exists():
        raise InputError(f"{path} exists, so it is left alone. Name another file.")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"The spec is YAML. End {path} in .yaml.")
    contents = {path.with_name(each.name): each.read_bytes() for each in schemes}
    for target, content in contents.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            raise InputError(f"{target} exists, so it is left alone. Use another folder.")
    for target, content in (contents | {path: spec.read_bytes()}).items():
        with replacing(target) as draft:
            draft.write_bytes(content)
    return path
