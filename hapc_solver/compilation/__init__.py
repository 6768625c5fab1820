"""How functions become machine code.

The decorators leave a function as it is, so Python can call it, slowly. A *kernel* is a function
that Python calls at full speed. On its first use a child process compiles it with numba, together
with all that it calls, and the machine code is kept. Using it later needs no numba, whose import
alone takes longer than a solve. Where that fails, plain numba takes over; see `loading`.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast

from hapc_solver.compilation.frames import Entry, Frame, Layout, Parts

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Record = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""
Records = Any

WIDE = True
"""False while a kernel is compiled for the plain model alone. Code under `if WIDE` is then left
out, which makes that kernel quicker both to compile and to run."""
BEAMS = True
"""The same for code that steers beams, which is compiled only into `Kernel.with_beams`."""


class Variant(NamedTuple):
    """The values of those constants in one version of a kernel."""

    WIDE: bool = True
    BEAMS: bool = False


translate: Callable[[Any, bool], Any] | None = None
"""Set in the compiling process: from a function, and whether to inline it, to numba's version."""
parts: Parts = {}
"""In any other process: all that is marked as a kernel or a part of one."""


def compiled(function: Function) -> Function:
    """A part of a kernel."""
    return _part(function, inline=False)


def inlined(function: Function) -> Function:
    """A part of a kernel that is called so often that the call would show."""
    return _part(function, inline=True)


def _part(function: Function, *, inline: bool) -> Function:
    if translate:
        return cast(Function, translate(function, inline))
    parts[function] = function
    return function


class Kernel(Generic[Arguments]):
    """Takes numbers, contiguous arrays, records and tuples of those. Returns a float or nothing.

    It cannot allocate, does not check indices, and releases Python's lock while it runs.
    It hears Ctrl-C in those `compiled` parts that have a loop and take a named tuple.
    """

    def __init__(self, function: Callable[Arguments, float | None], variant: Variant) -> None:
        self.function, self.variant = function, variant
        self._entries: dict[Layout, Entry] = {}
        self._loading = threading.Lock()
        parts[self] = function

    @functools.cached_property
    def plain(self) -> "Kernel[Arguments]":
        """The same for the plain model alone."""
        return Kernel(self.function, Variant(WIDE=False))

    @functools.cached_property
    def with_beams(self) -> "Kernel[Arguments]":
        return Kernel(self.function, Variant(BEAMS=True))

    def __call__(self, *arguments: Arguments.args, **options: Arguments.kwargs) -> float:
        return self.bind(*arguments, **options)()

    def bind(self, *arguments: Arguments.args, **_: Arguments.kwargs) -> Callable[[], float]:
        """A call that costs under a microsecond to repeat, on what the arrays hold by then."""
        frame = Frame(arguments)
        with self._loading:
            if frame.layout not in self._entries:
                from hapc_solver.compilation.loading import load

                variant = self.variant._asdict()
                self._entries[frame.layout] = load(self.function, variant, frame, parts)
        return self._entries[frame.layout](frame)


def kernel(function: Callable[Arguments, float | None]) -> Kernel[Arguments]:
    """Compiled code may call a kernel like any other part."""
    part = compiled(function)
    return cast(Kernel[Arguments], part) if translate else Kernel(function, Variant())
