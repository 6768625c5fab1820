"""The unit that fits the values on an axis: 1 bit/s, not 0.001 kbit/s."""

from typing import Any

import numpy as np

from hapc_solver.catalog import units
from hapc_solver.catalog.units import Dimension, Unit


def fitting_unit(dimension: Dimension, usual: Unit, values: Any, most: float = 1e4) -> Unit:
    """The usual unit, unless the largest value would be below 1 or reach `most` in it."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0) * (1 + 1e-9)
    least = 0.01 if dimension is units.LENGTH else 1  # 0.8 m reads better than 800 mm
    if usual.decibels or not usual.symbol or not largest or least <= largest / usual.factor < most:
        return usual
    linear = sorted((unit for unit in dimension.units if not unit.decibels), key=_factor)
    return max((unit for unit in linear if unit.factor <= largest), key=_factor, default=linear[0])


def in_unit(unit: Unit, values: Any) -> Any:
    """From SI. Zero is minus infinity in decibels."""
    ratios = np.asarray(values, float) / unit.factor
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(ratios) if unit.decibels else ratios


def symbol(unit: Unit) -> str:
    return f"µ{unit.symbol[1:]}" if unit.symbol.startswith("u") else unit.symbol


def titled(label: str, unit: Unit) -> str:
    return f"{label} ({symbol(unit)})" if unit.symbol else label


def amount(value: float, dimension: Dimension, usual: Unit | None = None, digits: int = 3) -> str:
    """Such as "49 kbit/s"."""
    unit = fitting_unit(dimension, usual or dimension.base, float(f"{value:.{digits}g}"), most=1e3)
    if unit.decibels and value <= 0:
        unit = dimension.base
    return f"{number(float(in_unit(unit, value)), digits)} {symbol(unit)}".strip()


def number(value: float, digits: int = 6) -> str:
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:g}".replace("-", "\N{MINUS SIGN}", 1 if rounded < 0 else 0)


def _factor(unit: Unit) -> float:
    return unit.factor
