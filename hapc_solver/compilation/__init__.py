"""How functions become machine code.

The decorators leave a function as it is, so Python can call it, slowly. A *kernel* is a function
that Python calls at full speed. On its first use a child process compiles it with numba, together
with all that it calls, and the machine code is kept. Using it later needs no numba, whose import
alone takes longer than a solve.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar, cast

from hapc_solver.compilation.frames import Frame, Layout

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Record = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""
Records = Any

WIDE = True
"""False while a kernel is compiled for the plain model alone. Code under `if WIDE` is then left
out, which makes that kernel quicker both to compile and to run."""

translate: Callable[[Any, bool], Any] | None = None
"""Set in the compiling process: from a function, and whether to inline it, to numba's version."""


def compiled(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, translate(function, False)) if translate else function


def inlined(function: Function) -> Function:
    """A part of a kernel that is called so often that the call would show."""
    return cast(Function, translate(function, True)) if translate else function


class Kernel(Generic[Arguments]):
    """Takes numbers, contiguous arrays, records and tuples of those. Returns a float or nothing.

    It cannot allocate, does not check indices, and releases Python's lock while it runs.
    """

    def __init__(self, function: Callable[Arguments, float | None], wide: bool = True) -> None:
        self.function, self.wide = function, wide
        self._entries: dict[Layout, Callable[[int], float]] = {}
        self._loading = threading.Lock()

    @functools.cached_property
    def plain(self) -> "Kernel[Arguments]":
        """The same for the plain model alone."""
        return Kernel(self.function, wide=False)

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> float:
        return self.bind(*arguments, **options)()

    def bind(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Callable[[], float]:
        """A call that costs under a microsecond to repeat, on what the arrays hold by then."""
        frame = Frame(arguments)
        with self._loading:
            if frame.layout not in self._entries:
                from hapc_solver.compilation.loading import load

                self._entries[frame.layout] = load(self.function, self.wide, frame.layout)
        entry = self._entries[frame.layout]
        return lambda: entry(frame.address)


def kernel(function: Callable[Arguments, float | None]) -> Kernel[Arguments]:
    """Compiled code may call a kernel like any other part."""
    return cast(Kernel[Arguments], translate(function, False)) if translate else Kernel(function)
