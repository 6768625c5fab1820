"""The paper's figures of convergence. Each marker is a step that was taken."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from hapc.exports.provenance import provenance
from hapc.figures import canvas, legends, looks, metadata
from hapc.figures.sheet import Panel, Sheet
from hapc.figures.style import COLUMN_INCHES
from hapc.paper.convergence import convergence
from hapc.paper.studies import BASE, POWERS, Studies
from hapc.results import Results
from hapc_solver.catalog.solvers import DECLARED_SOLVERS
from orchestration.datasets.dataset import Dataset
from orchestration.datasets.store import Store

RATE = "SU sum rate (kbit/s)"
KILO = 1e3
OPTIMUM_OF = {"sca": "exact-fixed", "bcd": "exact-dynamic"}


def sca_convergence(studies: Studies) -> Sheet:
    sheet, (axes,) = canvas.new_sheet([""])
    legends.add_legend(sheet, *_by_power(axes, studies, "sca", "resources"))
    stamp(sheet, studies.power, BASE | {"pt_power": POWERS, "solver": ["sca", "exact-fixed"]})
    return sheet


def bcd_convergence(studies: Studies) -> Sheet:
    sheet = canvas.blank_sheet(COLUMN_INCHES, 3.7)
    grid = sheet.add_gridspec(2, 2, height_ratios=(1.3, 1))
    stages = {
        "resources": ("(a) Resources, P4.1", grid[0, :]),
        "ordering": ("(b) Decoding order, P4.2", grid[1, 0]),
        "rounds": ("(c) Both in turn, P4", grid[1, 1]),
    }
    for stage, (title, cell) in stages.items():
        axes = sheet.add_subplot(cell, axes_class=Panel)
        axes.set_title(title, pad=3)
        groups = _by_power(axes, studies, "bcd", stage)
        axes.margins(y=0.08)
    axes.set_ylabel("")
    legends.add_legend(sheet, *groups)
    runs = [convergence(studies.power, **BASE | {"solver": "bcd", "pt_power": p}) for p in POWERS]
    if not any(run.changed_order for run in runs):
        sheet.add_notes(
            "No decoding order changed, so BCD stopped after its first round.",
            "Panels (b) and (c) do not put its convergence to the test.",
        )
    stamp(sheet, studies.power, BASE | {"pt_power": POWERS, "solver": ["bcd", "exact-dynamic"]})
    return sheet


def stamp(sheet: Sheet, results: Results, where: dict[str, Any]) -> None:
    """For what is drawn by hand, the record that `plot` would leave."""
    metadata.stamp(sheet, provenance(Dataset(Store(results.location)), results.select(where)))


def draw_steps(axes: Axes, rates: list[float], look: looks.Look, unit: str = "Step") -> Line2D:
    (line,) = axes.plot(range(1, len(rates) + 1), [rate / KILO for rate in rates], **look)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel=unit, ylabel=RATE)
    return line


def draw_optimum(axes: Axes, rate: float, solver: str) -> Line2D:
    look: dict[str, Any] = {"color": looks.solver_colour(solver), "linewidth": 0.6, "zorder": 1.8}
    return axes.axhline(rate / KILO, label=DECLARED_SOLVERS[solver].label, **look)


def _by_power(axes: Axes, studies: Studies, solver: str, stage: str) -> list[list[Line2D]]:
    lines = []
    for index, power in enumerate(POWERS):
        where, look = BASE | {"pt_power": power}, looks.series_look(solver, index, len(POWERS))
        rates = getattr(convergence(studies.power, solver=solver, **where), stage)
        look |= {"label": f"$P_p$ = {power}"}
        lines.append(draw_steps(axes, rates, look, "Round" if stage == "rounds" else "Step"))
        (best,) = studies.power.select(where, solver=OPTIMUM_OF[solver])["su_rate"]
        optimum = draw_optimum(axes, best, OPTIMUM_OF[solver])
    return [lines, [optimum]]
