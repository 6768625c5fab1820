"""Figures 2 to 9 of the paper with the optimum beside its algorithms, and four that it lacks."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hapc.exports.report import Exhibit
from hapc.figures import canvas, labels, looks
from hapc.paper.studies import BASE, GAINS, POWERS, Studies, convergence
from hapc_solver.catalog.metrics import METRICS
from hapc_solver.catalog.parameters import PARAMETERS
from hapc_solver.solvers import SOLVERS

_RATE = labels.metric_label(METRICS["su_rate"])
_KILO = 1e3
_STEPS_SHOWN = 8
_FIXED = ["sca", "exact-fixed"]
_OPTIMUM_OF = {"sca": "exact-fixed", "bcd": "exact-dynamic"}

Entry = tuple[str, dict[str, Any]]


def draw_figures(studies: Studies) -> dict[str, Exhibit]:
    """By file name."""
    power, gain, efficiency, users, fading, _ = studies
    by_gain, fixed = ["solver", "min_gain"], {"solver": _FIXED}
    with canvas.styled():
        drawn = {
            "fig2_sca_convergence": (
                _sca_convergence(studies),
                "Fig. 2. SCA's rate after each step, at a minimum gain of 1 kbit/s.",
            ),
            "fig3_rate_vs_power": (
                power.plot("pt_power", by=by_gain, where={"solver": ["passive", *_FIXED]}),
                "Fig. 3. Rate against the PT's power, beside passive backscatter.",
            ),
            "fig4_rate_vs_gain": (
                gain.plot("min_gain", by=["solver", "pt_power"], where=fixed),
                "Fig. 4. Rate against the PT's minimum gain. An infeasible point counts as zero.",
            ),
            "fig5_pt_rate": (
                _pt_rate(studies),
                "Fig. 5. The PT's rate with and without SUs (SCA).",
            ),
            "fig6_rate_vs_efficiency": (
                efficiency.plot(
                    "eta", by=["solver", "ac_circuit_power"], where={"recycling": True}
                ),
                "Fig. 6. Rate against harvesting efficiency, at 1 W and 1 kbit/s.",
            ),
            "fig7_recycling": (
                _recycling(studies),
                "Fig. 7. SCA with and without recycling, and its rate against harvested energy "
                "as the PT's power goes from 20 to 35 dBm.",
            ),
            "fig8_bcd_convergence": (
                _bcd_convergence(studies),
                "Fig. 8. BCD at 1 kbit/s. Markers are steps taken; after the last it has stopped.",
            ),
            "fig9_fixed_vs_dynamic": (
                gain.plot("min_gain", where={"pt_power": "1 W"}),
                "Fig. 9. Fixed against dynamic decoding order, at 1 W.",
            ),
            "rate_vs_users": (
                users.plot("users"),
                "Mean rate against the number of SUs under Rayleigh fading, at 1 W and 10 kbit/s. "
                "From four SUs on, the coupling limit acts in most draws.",
            ),
            "fading_rate": (
                fading.plot("pt_power", by=by_gain),
                "Mean rate under Rayleigh fading, with an outage counted as zero.",
            ),
            "fading_outage": (
                fading.plot("pt_power", "outage", "min_gain", {"solver": "exact-dynamic"}),
                "The share of Rayleigh draws in which no allocation reaches the minimum gain.",
            ),
            "fading_gap_to_optimum": (
                _gaps(studies),
                "Each algorithm's shortfall from its optimum on the same Rayleigh draws, at 1 W.",
            ),
        }
    return {name: Exhibit(*each) for name, each in drawn.items()}


def _setting(name: str, value: str) -> str:
    return f"${PARAMETERS[name].symbol}$ = {value}"


def _history(axes: Axes, rates: list[float], look: dict[str, Any], x_label: str = "Step") -> None:
    steps, shown = list(range(1, len(rates) + 1)), [rate / _KILO for rate in rates]
    held = range(len(rates) + 1, _STEPS_SHOWN + 1) if rates else []
    axes.plot(
        [*steps, *held], shown + shown[-1:] * len(held), markevery=list(range(len(rates))), **look
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=x_label, ylabel=_RATE)


def _optimum(axes: Axes, rate: float, solver: str) -> Entry:
    look: dict[str, Any] = {"color": looks.solver_colour(solver), "linewidth": 0.7}
    axes.axhline(rate / _KILO, zorder=1.8, **look)
    return SOLVERS[solver].label, look


def _by_power(axes: Axes, studies: Studies, solver: str, stage: str) -> list[Entry]:
    entries = []
    for index, power in enumerate(POWERS):
        where, look = BASE | {"pt_power": power}, looks.series_look(solver, index, len(POWERS))
        rates = getattr(convergence(studies.power, solver=solver, **where), stage)
        _history(axes, rates, look, "Round" if stage == "rounds" else "Step")
        (best,) = studies.power.select(where, solver=_OPTIMUM_OF[solver])["su_rate"]
        optimum = _optimum(axes, best, _OPTIMUM_OF[solver])
        entries.append((_setting("pt_power", power), look))
    return [*entries, optimum]


def _sca_convergence(studies: Studies) -> Figure:
    sheet, (axes,) = canvas.new_sheet([""])
    canvas.add_legend(sheet, _by_power(axes, studies, "sca", "resources"))
    return sheet


def _bcd_convergence(studies: Studies) -> Figure:
    titles = ["(a) Resources, P4.1", "(b) Decoding order, P4.2", "(c) Both in turn, P4"]
    sheet, panels = canvas.new_sheet(titles, shared=False)
    for axes, stage in zip(panels, ("resources", "ordering", "rounds"), strict=True):
        entries = _by_power(axes, studies, "bcd", stage)
    canvas.add_legend(sheet, entries)
    return sheet


def _pt_rate(studies: Studies) -> Figure:
    sheet = studies.power.plot("pt_power", "pt_rate", "min_gain", {"solver": "sca"})
    alone = studies.power.select(solver="sca", min_gain=GAINS[0])["pt_rate_alone"] / _KILO
    (axes,) = sheet.axes
    look: dict[str, Any] = {"color": "black", "marker": "x", "linestyle": "-."}
    axes.plot(axes.lines[0].get_xdata(), alone, **look)
    gains = [
        (_setting("min_gain", gain), looks.series_look("sca", *at)) for gain, at in _numbered(GAINS)
    ]
    canvas.add_legend(sheet, [*gains, ("No SUs", look)])
    return sheet


def _numbered(values: tuple[str, ...]) -> list[tuple[str, tuple[int, int]]]:
    return [(value, (index, len(values))) for index, value in enumerate(values)]


def _recycling(studies: Studies) -> Figure:
    sheet, (steps, energy) = canvas.new_sheet(
        ["(a) At 1 W and 1 kbit/s", "(b) With recycling"], shared=False
    )
    entries = []
    for index, state in enumerate(("on", "off")):
        where = {"recycling": state, "eta": 0.8, "ac_circuit_power": "1 mW"}
        look = looks.solver_look("sca") | looks.marked(4 + index) | looks.dashed(3 * index)
        _history(steps, convergence(studies.efficiency, solver="sca", **where).resources, look)
        (best,) = studies.efficiency.select(where, solver="exact-fixed")["su_rate"]
        optimum = _optimum(steps, best, "exact-fixed")
        entries.append((f"Recycling {state}", look))
    entries.append(optimum)
    for gain, at in _numbered(GAINS):
        points, look = (
            studies.power.select(solver="sca", min_gain=gain),
            looks.series_look("sca", *at),
        )
        energy.plot(points["harvested"], points["su_rate"] / _KILO, **look)
        entries.append((_setting("min_gain", gain), look))
    energy.set(xlabel=labels.metric_label(METRICS["harvested"]), ylabel=_RATE)
    canvas.add_legend(sheet, entries)
    return sheet


def _gaps(studies: Studies) -> Figure:
    sheet, (axes,) = canvas.new_sheet([""])
    entries = []
    for solver, best in _OPTIMUM_OF.items():
        gaps, look = studies.algorithms.difference(best, solver), looks.solver_look(solver)
        x, mean, half = (gaps[name] / _KILO for name in ("min_gain", "su_rate", "su_rate_ci"))
        canvas.band(axes, x, mean - half, mean + half, look["color"])
        axes.plot(x, mean, **look)
        entries.append((f"{SOLVERS[solver].label}, {SOLVERS[best].label.split(', ')[-1]}", look))
    x_label = f"{labels.parameter_label('min_gain')} (kbit/s)"
    axes.set(xlabel=x_label, ylabel="Mean shortfall (kbit/s)")
    canvas.add_legend(sheet, entries)
    return sheet
