"""Harvesters as tables and files, and the values that cannot go together."""

import json
from pathlib import Path

import pytest

import hapc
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
        ("input (mW),output (mW)\n1,0.3\n5,0.2\n", "input of 5 mW the output falls"),
        ("input (mW),output (mW)\n1,0.3\n1,0.4\n", "two outputs"),
        ("input (m W),output (m W)\n1,0.3\n", "unit of .* is unclear"),
        ("input (W),output (micro-watts)\n1,0.3\n", "unit of .* is unclear"),
        ("input (mW),output (mW)\n1,0.3\n#DIV/0!,1\n5,2\n", "line 3"),
        ("input (mW),output (mW),note\n1,0.3,warm\n", "line 2.*Keep two columns"),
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
