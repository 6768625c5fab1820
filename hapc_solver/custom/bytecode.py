"""What a function's compiled code does, and which globals and modules it names."""

import dis
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from hapc_solver.custom.user_code import place

_FLAGS_THAT_MATTER = 0x3AC
"""Those for *arguments, **options, generators and coroutines."""


class Import(NamedTuple):
    name: str
    wanted: tuple[str, ...]
    """The names after `from ... import`."""
    level: int
    """The dots of a relative import."""
    place: str


def behaviour(code: CodeType) -> Iterator[Any]:
    """The code's signature and steps, without its docstring and whatever depends on its lines."""
    arguments = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount)
    yield (*arguments, code.co_varnames, code.co_freevars, code.co_flags & _FLAGS_THAT_MATTER)
    # How lines are broken decides where the compiler leaves a NOP, which moves every jump.
    steps = _steps(code)
    offsets = np.array([step.offset for step in steps])
    for step in steps:
        if step.opcode in dis.hasconst:
            yield step.opname, code.co_consts[step.arg or 0]
        elif step.opcode in dis.hasjrel:
            yield step.opname, int(offsets.searchsorted(step.argval))
        else:
            yield step.opname, step.arg, step.argrepr
    for entry in getattr(dis.Bytecode(code), "exception_entries", ()):
        yield tuple(offsets.searchsorted([entry.start, entry.end, entry.target]).tolist())


def globals_named(code: CodeType) -> set[str]:
    steps = [step for inner in _with_nested(code) for step in _steps(inner)]
    return {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def imports(code: CodeType) -> Iterator[Import]:
    for inner in _with_nested(code):
        steps = _steps(inner)
        for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                where = place(inner.co_filename, step.positions.lineno if step.positions else None)
                yield Import(step.argval, wanted.argval or (), level.argval, where)


def _steps(code: CodeType) -> list[dis.Instruction]:
    steps = dis.get_instructions(code)
    return [step for step in steps if step.opname not in ("NOP", "EXTENDED_ARG")]


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)
