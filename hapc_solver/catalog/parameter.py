"""What a parameter's declaration says."""

import math
from dataclasses import dataclass, replace

from hapc_solver.catalog.kinds import Kind, Quantity, Value
from hapc_solver.errors import InputError


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    kind: Kind
    default: Value
    aliases: tuple[str, ...] = ()
    symbol: str = ""
    """The paper's symbol, in matplotlib's mathtext."""
    shapes_channel: bool = False
    """True if it only serves to make channels, so that given channels replace it."""
    topic: str = ""
    per_su: bool = False
    """True if one SU may have a value of its own, such as `eta_2`."""
    used_with: tuple[str, tuple[str, ...]] | None = None
    """A choice, and those of its values that read this parameter. The others ignore it."""
    base: str = ""
    """For one SU's own value, the name without the suffix."""
    su: int | None = None
    """For one SU's own value, that SU's number, from 1."""

    @property
    def unit(self) -> str:
        return self.kind.dimension.base.symbol if isinstance(self.kind, Quantity) else ""

    def read(self, value: object) -> Value:
        try:
            return self.kind.read(value)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def of_su(self, su: int) -> "Parameter":
        """One SU's own value. Its default of None leaves that SU like the others."""
        kind = self.kind
        if isinstance(kind, Quantity) and kind.optional:
            kind = replace(kind, optional=False, high=math.inf)  # None is taken, so none is inf
        indexed = f"{self.symbol}_{{{su}}}"
        if "_" in self.symbol:
            indexed = f"{self.symbol.replace('_', '_{')},{su}}}"
        return replace(
            self,
            name=f"{self.name}_{su}",
            label=f"{self.label} of SU {su}",
            kind=kind,
            default=None,
            aliases=(),
            symbol=indexed if self.symbol else "",
            per_su=False,
            base=self.name,
            su=su,
        )
