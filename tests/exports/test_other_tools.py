"""The exports in the programs that they are for: pdflatex and Octave."""

import re
from pathlib import Path

import pytest
from scipy.io import loadmat

import hapc
from hapc.exports.tex_text import escape
from tests.helpers import cli, run, sweep
from tests.studies import quiet_sweep

NAMES = [
    "信道 测量",
    "Канал № 2",
    "Ørsted's η = ½, Łódź ą",
    "50% & $x_1^2$ #{a} ~\\",
    "[*] قناة 📡",
]


def typeset(body, preamble=""):
    """Returns the log."""
    Path("paper.tex").write_text(
        rf"\documentclass[journal]{{IEEEtran}}{preamble}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error"]
    run([*command, "paper.tex"], errors="replace")
    return Path("paper.log").read_text(errors="replace")


@pytest.fixture
def named():
    scenarios = {name: {"eta": (place + 1) / 10} for place, name in enumerate(NAMES)}
    hapc.channels({"draws": 5}, "测量_é.npz")
    return quiet_sweep("named", scenarios=scenarios, channels="测量_é.npz")


@pytest.mark.needs("pdflatex", "IEEEtran.cls")
def test_tables_fit_a_column(studied, scenarios, edited, named):
    many = ["su_rate", "outage", "pt_gain", "efficiency", "weakest_rate", "rates_2", "harvested"]
    studied.export("1.tex", where={"pt_power": 1})
    studied.export("2.tex", where={"pt_power": 1, "users": 2, "min_gain": 2e4}, metrics=many)
    studied.compare(where={"users": 2, "min_gain": 1e3}, out="3.tex")
    scenarios.export("4.tex")
    edited.compare(out="5.tex")
    named.export("6.tex")
    named.export("7.tex", draws=True)
    layouts = [[[x, su / 3] for su in range(1, 9)] for x in (-1, 2)]
    sweep("placed", layout=layouts, objective=["sum", "efficiency"], static_power=[1]).export(
        "8.tex"
    )
    tables = (rf"\begin{{table}}[h]\centering\input{{{n}.tex}}\end{{table}}" for n in range(1, 9))
    log = typeset("".join(tables))
    assert not re.findall(r"Overfull \\hbox.*|Missing character.*", log)
    assert "latest of 2" in Path("5.tex").read_text()


def test_a_comparison_has_the_gap_and_the_time_in_one_table(studied):
    options = ["--where", "K=2", "--out", "a.tex"]
    for picked, tables in ([], 2), (["--columns", "gap,time"], 1):
        printed = cli("compare", studied.location, *options, *picked).stdout
        first, *others = Path("a.tex").read_text().split(r"\end{tabular*}")[:-1]
        assert "gap" in first and "solve" in first and len(others) + 1 <= tables
    assert "ratio" not in printed
    assert "Did you mean time" in cli("compare", studied.location, "--columns=tme", status=2).stderr


@pytest.mark.needs("pdflatex", "IEEEtran.cls")
def test_no_character_breaks_pdflatex():
    codes = [*range(0x500), *range(0x1E00, 0x2300), *range(0xFB00, 0xFB10), 0xDC80, 0x1F4E1]
    log = typeset("\n\n".join(f"a{escape(chr(code))}b" for code in codes))
    assert "Missing character" not in log


@pytest.mark.needs("pdflatex", "IEEEtran.cls", "pgfplots.sty")
def test_pgfplots_reads_the_csv(named):
    named.export("a.csv")
    plot = r"\addplot table[col sep=comma, x=eta, y=su_rate]{a.csv};"
    log = typeset(
        rf"\begin{{tikzpicture}}\begin{{axis}}{plot}\end{{axis}}\end{{tikzpicture}}",
        r"\usepackage{pgfplots}\pgfplotsset{compat=1.16}",
    )
    assert "pgfplots Warning" not in log and "has been dropped" not in log  # as for an empty plot


@pytest.mark.needs("octave")
def test_octave_reads_the_arrays(named, scenarios):
    named.export("named.mat")
    scenarios.export("study.mat", draws=True)
    cli("labels", "named", "labels.mat", "--channels", "测量_é.npz")
    script = """
        r = load('named.mat'); printf('%s\\n', r.channels_file, r.scenario{:});
        printf('%.17g\\n', r.rates_2(3));
        s = load('study.mat'); printf('%s\\n', strjoin(s.axis_names', ' '), s.solver{3});
        printf('%.17g\\n', s.radius(2), mean(s.su_rate(2, 2, 3, 1, :)));
        l = load('labels.mat');
        printf('%s\\n', mat2str(size(l.su_su)), l.scenario_names{l.scenario(6)});
    """
    lines = run(["octave", "--no-gui", "--norc", "--quiet", "--eval", script]).stdout.splitlines()
    names = [name.replace("📡", "[U+1F4E1]") for name in NAMES]
    assert list(loadmat("named.mat", simplify_cells=True)["scenario"]) == names
    assert lines[:6] == ["测量_é.npz", *names] and float(lines[6]) == named.summary["rates_2"][2]
    assert lines[7:10] == ["pt_power min_gain scenario seed draw", "passive", "2"]
    point = scenarios.select(scenario="Backscatter", pt_power=1, radius=2)
    assert float(lines[10]) == pytest.approx(point["su_rate"].item())
    assert lines[11:] == ["[25 2 2]", NAMES[1]]
