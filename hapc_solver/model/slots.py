"""An SU's rate and its effect on the PT, in nats per unit of time. Numbers are the paper's."""

from hapc_solver.compilation import Record, inlined
from hapc_solver.model.backscatter_gain import log1p


@inlined
def backscatter_rate(system: Record, echo: float) -> float:
    """Equation (5)."""
    rate: float = log1p(system.spreading * echo) / system.spreading
    return rate


@inlined
def active_rate_and_gain(snr: float, x: float, su_first: bool) -> tuple[float, float]:
    """With the SU received at SNR `x`: (19) and (20) if it is decoded first, else (11) and (9)."""
    if su_first:
        return log1p(x / (1.0 + snr)), 0.0
    return log1p(x), -log1p(x * snr / (1.0 + snr + x))
