"""A user's function, frozen as it was when a sweep began."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hapc_solver.catalog.kinds import Value
from hapc_solver.custom import declaration, loading
from hapc_solver.custom.declaration import Declared
from hapc_solver.custom.user_code import SchemeError, explain
from hapc_solver.errors import HapcError
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions

if TYPE_CHECKING:
    from hapc_solver.custom.shipping import Parcel, Runnable

__all__ = ["Scheme", "SchemeError", "is_scheme", "load_scheme"]


@dataclass(frozen=True)
class Scheme:
    """A copy of the function and all that it reaches. Later changes to those do not touch it."""

    name: str
    digest: str
    """Changes with the scheme's behaviour; `custom.digest` says what it covers."""
    options: Mapping[str, Value] = field(compare=False)
    """Each option's default: a bool, an int, a float, a str or None."""
    batch: bool = field(compare=False)
    place: str = field(compare=False)
    """The user's file and line, for messages."""
    parcel: "Parcel" = field(compare=False, repr=False)

    def read_option(self, name: str, typed: object) -> Value:
        """One typed value of an option. A number may have any of hapc's units, and is made SI."""
        return declaration.read_option(name, self.options[name], typed)

    def typical_seconds(self, users: int) -> float:
        """Only a first guess, on the slow side so that the first batches are small."""
        return (1e-4 if self.batch else 1e-3) * users

    def prepare(self, problems: Problems) -> None:
        """Load the function and all that it needs into this process, without calling it."""
        self._runnable()

    def _runnable(self) -> "Runnable":
        from hapc_solver.custom.shipping import unpack

        try:
            return unpack(self.parcel)
        except Exception as error:
            missing = isinstance(error, ImportError)
            cure = "Install it" if missing else "Use the same versions of its libraries"
            raise SchemeError(
                f"{self.name} cannot be loaded where it is to run. {explain(error, self.place)}. "
                f"{cure} on every node."
            ) from None

    def solve(
        self,
        problems: Problems,
        values: Mapping[str, Any],
        seeds: NDArray[np.int64],
        draws: NDArray[np.int64],
    ) -> Solutions:
        """Run the function on each problem, and judge what it returns.

        `values` is what `make_settings` was given, with the options: each a scalar, or an array
        with an entry per point. `seeds` and `draws` have an entry per problem.
        """
        raise SchemeError(f"{self.name} cannot run: this version only loads schemes.")


def is_scheme(typed: object) -> bool:
    """Whether a value of `solver` means a scheme. This runs nothing."""
    if isinstance(typed, str | PurePath):
        text = str(typed).strip().casefold()
        return text.endswith(".py") or ".py:" in text.replace(" ", "")
    return isinstance(typed, Scheme) or callable(typed)


def load_scheme(typed: Any, folder: Path | None = None) -> Scheme:
    """Freeze a function, or run the file of `file.py:function`, whose path starts at `folder`."""
    if isinstance(typed, Scheme):
        return typed
    from hapc_solver.custom.digest import Survey, cannot_travel
    from hapc_solver.custom.shipping import pack

    with _declared(typed, folder) as declared:
        declaration.check_name(declared)
        options = declaration.options_of(declared)
        try:
            survey = Survey(declared)
            parcel = pack(declared, survey)
        except HapcError:
            raise
        except Exception as error:
            raise cannot_travel(declared, "", error) from None
    return Scheme(declared.name, survey.digest, options, declared.batch, declared.place, parcel)


@contextlib.contextmanager
def _declared(typed: Any, folder: Path | None) -> Iterator[Declared]:
    if callable(typed):
        yield declaration.scheme(typed)
        return
    path, name = loading.split(str(typed), folder)
    with loading.file_run(path) as module:
        function = loading.function_in(module, name)
        # Two schemes that one factory made are told apart by the names that the file gives them.
        renamed = isinstance(function, Declared) and function.name != (
            declaration.scheme(function.function).name
        )
        yield declaration.scheme(function, name=None if renamed else name)
