"""Harvesters as tables and files, and the values that cannot go together."""

import json
import re
from pathlib import Path

import pytest

import hapc
from hapc_solver.catalog.harvester_tables import understood
from hapc_solver.catalog.parameters import PARAMETERS

CURVE = [[1e-4, 2e-5], [1e-3, 4.55e-4], [1e-2, 5e-3]]


def read(text, encoding="utf-8"):
    Path("curve.csv").write_text(text, encoding=encoding, newline="")
    return json.loads(PARAMETERS["harvester"].read("curve.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "input (dBm),efficiency (%)\n-10,20\n0,45.5\n10,50\n",
        "Pin [dBm];PCE [%]\r\n-10;20\r\n0;45,5\r\n10;50\r\n",
        "A data sheet\n\nP_in (dBm)\tefficiency\n10\t0.5\n0\t0.455\n-10\t0.2\n\n",
        "input (mW),output (uW)\n0,0\n0.1,20\n1,455\n10,5000\n",
        "output (mW),input (mW)\n0.02,0.1\n0.455,1\n5,10\n",
        "Efficient input level (dBm),output (uW)\n-10,20\n0,455\n10,5000\n",
        "f (MHz),input (dBm),note,efficiency (%)\n868,-10,,20\n868,0,warm,45.5\n,10,,50\n",
        "chip;Pout (mW);Pin (mW);PCE (%);V (mV)\nA;0,02;0,1;20;1\nA;0,455;1;45,5\nA;5;10;50;3\n",
        "-10 dBm,20%\n# measured\n0 dBm,45.5%\n10 dBm,50%\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_curve_is_its_numbers_in_any_form(text, encoding):
    assert read(text, encoding) == CURVE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,0.3\n5,2\n", "no header names its units"),
        ("input,output (mW)\n1,0.3\n", "names no unit"),
        ("input (dBm),efficiency\n0,45\n", r"Add \(%\)"),
        ("input (mW),output (mW)\n1,0.3\n5,n/a\n", "line 3"),
        ("input (mW),output (mW)\n1,0,3\n5,2\n", "line 2"),
        ("input (mW),output (mW)\n1,0.3\n5,6\n", "input of 5 mW .* more than it takes in"),
        ("input (mW),output (mW)\n1,0.3\n5,0.2\n", r"5 mW \(line 3\) the output falls"),
        ("input (mW),output (mW)\n1,0.3\n1,0.4\n", "two outputs"),
        ("input (m W),output (m W)\n1,0.3\n", "unit of .* is unclear"),
        ("input (W),output (micro-watts)\n1,0.3\n", "unit of .* is unclear"),
        ("input (mW),output (mW)\n1,0.3\n#DIV/0!,1\n5,2\n", "line 3"),
        ("input (mW),P1 (mW),P2 (mW)\n1,0.3,0.2\n", "could each be the output"),
        ("input (mW),output (mW),note\n1,0,3,warm\n", "line 2"),
        ("Efficiency at (dBm),output (mW)\n1,0.3\n", "an efficiency and a unit of power"),
        ("input (mW),output (mW)\n", "no rows of numbers"),
    ],
)
def test_a_doubtful_curve_is_refused(text, message):
    with pytest.raises(hapc.InputError, match=f"curve.csv.*{message}"):
        read(text)


def test_an_edited_file_is_read_again():
    rates = []
    for output in (0.5, 1):
        Path("curve.csv").write_text(f"input (W),output (W)\n2,{output}\n")
        rates.append(hapc.solve(harvester="curve.csv").su_rate)
        assert rates[-1] == hapc.solve(harvester=[[2, output]]).su_rate
    assert rates[0] < rates[1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"harvester": "logistic", "max_harvest": 0.02, "steepness": 6400, "midpoint": 0.003},
            r"input of 3\.48 mW.* 5\.49 times",
        ),
        ({"sensitivity": "2 mW", "saturation": "1 mW"}, "not above sensitivity"),
        ({"steepness": 100}, "no effect unless harvester is logistic"),
        ({"harvester": "logistic", "eta_2": 0.5}, "eta_2 has no effect"),
        ({"static_power": 1}, "no effect unless objective is efficiency"),
        ({"objective": "efficiency", "bc_circuit_power_2": 0}, "SU 2 can backscatter without"),
        ({"eta_3": 0.5}, "eta_3 is for SU 3, but users is 2"),
        ({"solver": "active"}, "Set min_gain to 0"),
        ({"solver": "exact-fixed", "order_2": "su-first"}, "cannot take order_2"),
        ({"weight": 0}, "weight"),
    ],
)
def test_values_that_cannot_go_together_are_refused(values, message):
    with pytest.raises(hapc.InputError, match=message):
        hapc.solve(**values)


MICRO = [[1e-4, 2e-5], [1e-3, 4.5e-4]]


@pytest.mark.parametrize(
    "name",
    [
        *("P (µW)", "P [ uW ]", r"$P_{in}$ ($\mu$W)", r"P ($\mathrm{\mu W}$)", "P_uW", "P/uW"),
        *("P in uW", "P..uW.", "P (uW) at 915 MHz", "P (uW) of a 4 W source", "uW"),
    ],
)
def test_a_unit_that_is_wholly_understood(name):
    assert read(f"{name},{name}\n100,20\n1000,450\n") == MICRO


@pytest.mark.parametrize("name", ["P (W)", "Pin_W", "Pin / W", "power in watts", "W"])
def test_plain_watts(name):
    assert read(f"{name},{name}\n1e-4,2e-5\n1e-3,4.5e-4\n") == MICRO


@pytest.mark.parametrize(
    "name",
    [
        *("P (?W)", "P (\ufffdW)", "P (ÂµW)", "P (ìW)", "Pin ?W", "Pin ? W", "Pin__W_", "Pin...W."),
        *("P (10^-6 W)", "P x1000 (W)", "Pin 1e-3 W", "P (mW/cm2)", "P (mW)/cm2", "P mW per m2"),
        *("Pin u W", "P (dB W)", "Pout (mW)/Pin (mW)", "efficiency (dB)", "efficiency (‰)"),
        *("P_eff (mW)", "P (MW)", "P (&mu;W)"),
    ],
)
def test_a_unit_that_is_partly_understood_is_refused(name):
    with pytest.raises(hapc.InputError, match=r"is unclear|m is milli"):
        read(f"input (W),{name}\n100,0.2\n1000,0.4\n")


@pytest.mark.parametrize(
    "text",
    [
        "Pin,Efficiency\ndBm,%\n-10,20\n0,45\n",
        "Pin (dBm),Efficiency (%)\n(dBm),(%)\n-10,20\n0,45\n",
        "Pout;Pin\n[µW];[mW]\n20;0,1\n450;1\n",
        '"","Pin (dBm)","Efficiency (%)"\n"1",-10,20\n"2",0,45\n',
        '"Pin (dBm)"\t"Efficiency (%)"\n"1"\t-10\t20\n"2"\t0\t45\n',
        ",Pin (dBm),Efficiency\n0,-10,0.2\n1,0,0.45\n",
        "n,Pin (dBm),Efficiency (%)\n1,-10,20\n2,0,45\n",
    ],
)
def test_a_row_of_units_and_a_column_of_row_numbers(text):
    assert read(text) == MICRO


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,20\n10,45\n\nP (mW),PCE (%)\n2,19\n11,44\n", "line 6 starts a second curve"),
        ("1,20\n10,45\n\n2,19\n11,44\n", "line 5 starts a second curve"),
        ("1,20,5\n2,30,5\n", "(?s)line 2.*decimal commas"),
        ("30,40\n40,20\n50,101\n60,9\n", r"(?s)line 3\).*12 mW to 8 mW.*line 4.*line 5.*remove"),
        ("1,20\n2,n/a\n3,30\n4,?\n", "(?s)line 3 is.*line 5 is"),
        ("1,20\n10,45\n1.01,19.7\n", r"\(line 4\) the output falls"),
        (f"1,{'2' * 200_000}\n", "line 2 has 200,002 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_rows_that_make_no_curve_are_named(rows, message):
    with pytest.raises(hapc.InputError, match=message):
        read(f"P (mW),PCE (%)\n{rows}")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("-10,20\n0,45\n", r"'P \(dBm\)' in dBm.* in %.*100 uW gives 20 uW.*450 uW.* is 45%\.$"),
        ("-10,0.2\n0,0.45\n", "Warning: no efficiency is above 1%"),
        ("-10,20\n0,45\n-5,30\n", "Warning: the inputs turn back in line 4"),
    ],
)
def test_a_file_says_how_it_was_understood(rows, said):
    read(f"P (dBm),PCE (%)\n{rows}")
    (line,) = understood(["linear", "curve.csv", [[1, 0.5]]])
    assert line.startswith("curve.csv: ") and re.search(said, line), line


def test_small_dips_are_levelled_and_other_columns_named():
    rows = "868,0.1,-0.1\n868,1,40\n868,1.01,39\n868,10,50\n868,11,45\n"
    curve = read(f"freq (MHz),input (mW),efficiency (%)\n{rows}")
    assert [output for _, output in curve] == [0, 4e-4, 4e-4, 5e-3, 5e-3]
    (line,) = understood("curve.csv")
    assert "Left out: 'freq (MHz)'" in line and "lines 2, 4, 6" in line and "maximum" in line
