"""The files that a figure is saved as, and what they tell of their making."""

import json
import re
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import hapc
from hapc_solver.catalog.parameters import DEFAULTS
from orchestration.provenance import release
from tests.figures.test_figures import ONE
from tests.helpers import run


def record_in(name):
    if name.endswith(".png"):
        return json.loads(Image.open(name).text["Description"])
    if name.endswith(".svg"):
        return json.loads(ET.parse(name).find(".//{*}description").text)
    content = Path(name).read_text(encoding="latin-1")
    if name.endswith(".pdf"):
        subject = re.search(r"/Subject\s\(((?:\\.|[^\\)])*)\)", content)[1]
        return json.loads(re.sub(r"\\(.)", r"\1", subject))
    return json.loads("".join(re.findall(r"(?m)^%hapc (.*)$", content)))


def tables_in(source):
    tables = re.findall(r"\{\nx y\\\\\n(.*?)\};", source, flags=re.DOTALL)
    return [np.array(table.replace("\\\\", "").split(), float).reshape(-1, 2) for table in tables]


def test_every_format_records_the_release_and_all_settings(studied):
    figure = studied.plot(where=ONE, labels={"passive": "(Naïve) 100%"})
    for name in ("a.pdf", "a.eps", "a.svg", "a.png", "a.tex"):
        figure.savefig(name)
        record = record_in(name)
        (plot,) = record["plots"]
        assert record["hapc"] == release()._asdict()
        assert plot["settings"].keys() >= DEFAULTS.keys()
        assert plot["settings"]["spreading"] == [128] and plot["settings"]["min_gain"] == [2e4]
        assert (plot["seeds"], plot["draws"]) == ([0], [200])
        assert plot["request"]["labels"] == {"passive": "(Naïve) 100%"}
        assert studied.location not in json.dumps(record)  # a path might name its author


def test_a_users_own_figure_keeps_the_record_and_embeds_its_fonts(studied):
    figure = Figure()
    with pytest.warns(UserWarning, match="caption: In up to .* no allocation is feasible"):
        studied.plot(where=ONE, ax=figure.subplots())
    hapc.save_figure(figure, "own.pdf")
    assert record_in("own.pdf")["plots"][0]["settings"]["users"] == [2]
    assert b"/Type3" not in Path("own.pdf").read_bytes()


def test_an_eps_file_has_pale_bands_in_place_of_transparent_ones(studied, caplog):
    figure = studied.plot(where=ONE | {"solver": "exact-dynamic"})
    hapc.save_figure(figure, "a.eps")
    content = Path("a.eps").read_text(encoding="latin-1")
    assert content.startswith("%!PS-Adobe-3.0 EPSF") and "/FontType 42" in content
    assert max(map(len, content[: content.index("%%EndComments")].splitlines())) <= 255
    assert "0.873 0.838 0.905 setrgbcolor" in content and "transparency" not in caplog.text
    assert figure.axes[0].collections[0].get_facecolor()[0][3] == 0.18


@pytest.mark.needs("gs")
def test_ghostscript_reads_an_eps_file(studied):
    studied.plot(where=ONE).savefig("a.eps")
    found = run(["gs", "-q", "-dSAFER", "-dBATCH", "-dNOPAUSE", "-sDEVICE=bbox", "a.eps"]).stderr
    assert 240 < int(found.split()[3]) <= 252  # the ink reaches across a column, in points


def test_pgfplots_source_holds_the_curves_and_those_added_by_hand(studied):
    figure = studied.plot(where=ONE, bands=False)
    figure.axes[0].plot([20, 30], [1.5, 2.5])
    hapc.save_figure(figure, "a.tex")
    expected = [
        np.c_[[20, 25, 30], points["su_rate"] / 1e3]
        for _, points in studied.select(ONE).groupby("solver")
    ]
    found = tables_in(Path("a.tex").read_text())
    assert len(found) == 4
    for curve in (*expected, np.array([[20, 1.5], [30, 2.5]])):
        assert any(t.shape == curve.shape and np.allclose(t, curve, rtol=1e-8) for t in found)


def test_pgfplots_source_keeps_the_slope_of_a_curve_that_runs_far_outside(studied):
    where = ONE | {"solver": "exact-dynamic"}
    figure = studied.plot(where=where, xlim=(24.99, 25.01), yunit="bit/s")
    figure.savefig("a.tex")
    band, line, marks = tables_in(Path("a.tex").read_text())
    rates = studied.select(where)["su_rate"].to_numpy()
    assert abs(np.r_[band[:, 0], line[:, 0]] - 25).max() < 0.2 and len(line) == 3
    np.testing.assert_allclose(line[:, 1], np.interp(line[:, 0], [20, 25, 30], rates), rtol=1e-7)
    np.testing.assert_allclose(marks, [[25, rates[1]]])


@pytest.mark.needs("pdflatex", "IEEEtran.cls", "pgfplots.sty")
def test_pdflatex_takes_every_kind_of_figure_in_an_ieee_column(studied):
    labels = {"passive": r"A_1 & 5% #2 {x} \input ~^", "exact-fixed": r"Схема, $\eta_2$"}
    with pytest.warns(UserWarning, match="pdflatex cannot typeset"):
        studied.plot(y="outage", where={"users": 2}, log_y=True, labels=labels).savefig("a.tex")
    studied.plot(kind="cdf", where=ONE | {"pt_power": 1}, log_y=True).savefig("b.tex")
    studied.plot(kind="heatmap", where={"users": 2}, log_y=True).savefig("c.tex")
    studied.plot("solver", where=ONE).savefig("d.tex")
    hapc.solve(users=3, min_gain="20 kbit/s").plot().savefig("e.tex")
    narrow = {"xlim": (24.99, 25.01), "ylim": (0.5, 0.501)}
    studied.plot(where=ONE, **narrow).savefig("f.tex")
    studied.plot("pt_gain", along="pt_power", where=ONE, log_y=True, **narrow).savefig("g.tex")
    studied.plot(kind="cdf", where=ONE | {"pt_power": 1}, **narrow).savefig("h.tex")
    cells = {"kind": "heatmap", "where": {"users": 2, "solver": "passive"}, "clim": (0, 1e-6)}
    studied.plot(**cells, **narrow).savefig("i.tex")
    figures = "".join(rf"\begin{{figure}}\input{{{name}}}\end{{figure}}" for name in "abcdeefghi")
    Path("paper.tex").write_text(
        r"\documentclass{IEEEtran}\usepackage{pgfplots}\pgfplotsset{compat=1.16}"
        rf"\begin{{document}}Text.{figures}\end{{document}}"
    )
    log = run(["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]).stdout
    assert "Overfull" not in log and "pgfplots Warning" not in log and Path("paper.pdf").exists()
