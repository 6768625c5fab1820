"""Nodes that come and go."""

import json
import sys

import pytest

from tests import faults
from tests.helpers import assert_same_results, assert_written_by, parts, run, sweep, write_spec


@pytest.mark.thorough
def test_an_empty_cluster_is_asked_for_workers_and_a_lost_node_costs_no_row(written_by):
    entries = {"users": "1:10", "draws": 50}
    command = [sys.executable, "-m", "tests.running.elastic_cluster", write_spec(**entries)]
    done = run(command, env=faults.environment(kind="sleep", draws=[0], seconds=1))
    seen = json.loads(done.stdout.splitlines()[-1])
    assert 0 < seen["before_the_loss"] < len(parts("out")) and seen["still_initialized"]
    assert "waiting for the cluster" in done.stderr
    assert_written_by(written_by)
    assert_same_results("out", sweep("undisturbed", **entries))
