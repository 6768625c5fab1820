"""A solve that cannot meet a demand says which, and how near it can get."""

import re

import pytest

import hapc
from tests.helpers import cli


def test_an_outage_says_what_the_pt_can_gain():
    assert "the PT can gain at most 314 bit/s" in cli("solve", "seed=0", "draw=62").stdout
    reach = hapc.solve(seed=0, draw=62).gain_in_reach
    assert hapc.solve(seed=0, draw=62, min_gain=0.998 * reach).status == "optimal"
    assert hapc.solve(seed=0, draw=62, min_gain=1.001 * reach).status == "infeasible"


@pytest.mark.parametrize("solver", ["exact-dynamic", "bcd"])
def test_floors_out_of_reach_say_what_share_can_be_met(solver):
    reason = hapc.solve(solver=solver, min_rate_1=1e3, min_rate_2=1e5).reason
    share = float(re.search(r"min_rate cannot .* at most ([\d.]+)%.* SU 2 ", reason)[1]) / 100
    for margin, status in ((0.99, "optimal"), (1.01, "infeasible")):
        assert hapc.solve(min_rate=[1e3 * share * margin, 1e5 * share * margin]).status == status


def test_a_capped_solve_says_whose_gains_were_cut_and_by_how_much():
    solution = hapc.solve(hapc.Channel(1e-7, [1, 1], [1e-6, 1e-6], [[0, 0.1], [3.6, 0]]))
    assert solution.capped and solution.status == "optimal"
    assert solution.reason == "max_coupling cut SU 2's gains to its neighbours to 25%"
    assert hapc.solve().reason is None
