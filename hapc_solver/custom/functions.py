"""A user's scheme, model or channel function, frozen as it was when a sweep began."""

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
from hapc_solver.custom.values import option_key
from hapc_solver.errors import HapcError
from hapc_solver.problems import Problems
from hapc_solver.solution import Solutions

if TYPE_CHECKING:
    from hapc_solver.custom.pickling import Pickled
    from hapc_solver.custom.running import Runnable

__all__ = [
    "SchemeError",
    "UserFunction",
    "is_function",
    "load_function",
    "open_function",
    "stored_options",
]


@dataclass(frozen=True)
class UserFunction:
    """A copy of the function and all that it reaches. Later changes to those do not touch it."""

    name: str
    digest: str
    """Of its code and values; `custom.digest` says what it covers."""
    former_digest: str = field(compare=False)
    """The same as hapc 0.2 took it."""
    pieces: Mapping[str, str] = field(compare=False, repr=False)
    """Short digests of the functions and globals that it reaches, by name."""
    options: Mapping[str, Value] = field(compare=False)
    """Each option's default: a bool, an int, a float, a str or None."""
    batch: bool = field(compare=False)
    place: str = field(compare=False)
    """The user's file and line, for messages."""
    titles: Mapping[str, str] = field(compare=False)
    units: Mapping[str, str] = field(compare=False)
    pickled: "Pickled" = field(compare=False, repr=False)
    call_seconds: float = field(default=0.0, compare=False)
    """What each call costs however few its draws, if a trial found that to be much."""
    online: bool = field(default=False, compare=False)

    def has_code_of(self, version: str) -> bool:
        """A version is a digest, with an ending where the same code came to give other results."""
        return version.partition("-")[0] in (self.digest, self.former_digest)

    def read_option(self, name: str, typed: object) -> Value:
        """One typed value of an option. A number comes out in its declared unit, or else in SI."""
        return declaration.read_option(name, self.options[name], self.units.get(name, ""), typed)

    def typical_seconds(self, users: int) -> float:
        """Only a first guess, on the slow side so that the first batches are small."""
        return (1e-4 if self.batch else 1e-3) * users

    def prepare(self, problems: Problems) -> None:
        """Load the function and all that it needs into this process, without calling it."""
        from hapc_solver.custom.running import load_kernels

        self.opened()
        load_kernels(problems, self.online)

    def opened(self) -> "Runnable":
        from hapc_solver.custom.pickling import unpack

        try:
            return unpack(self.pickled)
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
        return self.opened().solve(problems, values, seeds, draws)


def is_function(typed: object) -> bool:
    """Whether a value of `solver` or `channels` means a user's function. This runs nothing."""
    if isinstance(typed, str | PurePath):
        text = str(typed).strip().casefold()
        return text.endswith(".py") or ".py:" in text.replace(" ", "")
    return isinstance(typed, UserFunction) or callable(typed)


def load_function(typed: Any, folder: Path | None = None) -> UserFunction:
    """Freeze a function, or run the file of `file.py:function`, whose path starts at `folder`."""
    if isinstance(typed, UserFunction):
        return typed
    from hapc_solver.custom.digest import Dependencies, cannot_travel
    from hapc_solver.custom.pickling import pack

    with _declared(typed, folder) as declared:
        declaration.check_name(declared)
        options = declaration.options_of(declared)
        try:
            reached = Dependencies(declared)
            pickled = pack(declared, reached)
        except HapcError:
            raise
        except Exception as error:
            raise cannot_travel(declared, "", error) from None
        former = reached.digest
        with contextlib.suppress(HapcError):
            former = Dependencies(declared, as_in_0_2=True).digest
    return UserFunction(
        name=declared.name,
        digest=reached.digest,
        former_digest=former,
        pieces=reached.pieces,
        options=options,
        batch=declared.batch,
        place=declared.place,
        titles=declared.titles,
        units=declared.units,
        pickled=pickled,
        online=declared.online,
    )


def open_function(typed: Any) -> "Runnable":
    """For use in this process. A function runs as it is, with no digest and no copy."""
    from hapc_solver.custom.running import Runnable

    return Runnable(declaration.scheme(typed)) if callable(typed) else load_function(typed).opened()


def stored_options(row: Mapping[str, Any], function: UserFunction) -> dict[str, Any]:
    """The options with which a function made a stored row."""
    stored = {
        name: row.get(option_key(name), row[name]) for name in function.options if name in row
    }
    missing = {name for name, value in stored.items() if str(value) in ("nan", "None", "<NA>")}
    return {
        name: None if name in missing else value
        for name, value in stored.items()
        if name not in missing or function.options[name] is None
    }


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
