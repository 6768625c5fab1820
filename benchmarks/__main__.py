"""Print every figure of docs/performance.md. The exit status is 1 if a target is missed."""

import argparse
import importlib
import platform

import hapc
from orchestration.running.resources import usable_cores

SECTIONS = (
    *("solvers", "options", "power", "power_proof", "frames"),
    *("release", "local_methods", "scip", "commands", "batches"),
    *("antennas", "models", "channel_files", "encoding", "sweeps", "scale", "coverage", "gaps"),
    *("proof", "wider_proof", "antenna_proof", "physical_proof", "first_run"),
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--scale", type=float, default=1, help="shrink every size, for a trial")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"{unknown.pop()} is not one of {', '.join(SECTIONS)}")

    print(f"hapc {hapc.__version__}, Python {platform.python_version()}, {usable_cores()} cores")
    missed = False
    for section in arguments.sections or SECTIONS:
        print(f"\n{section}", flush=True)
        for figure in importlib.import_module(f"benchmarks.{section}").measure(arguments.scale):
            verdict = (
                f"[{figure.target}: {'met' if figure.met else 'MISSED'}]" if figure.target else ""
            )
            print(f"  {figure.what}: {figure.measured.strip()} {verdict}".rstrip(), flush=True)
            missed |= bool(figure.target) and not figure.met
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
