"""The settings of a Ray that serves one sweep and stays on loopback.

Ray has no public switch for most of these, so tests check that each has its effect.
"""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterator
from typing import Any
from unittest import mock

from ray._private import ray_constants, services
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

from orchestration.running import idle_agent
from orchestration.running.undertaker import undertaker

_LOOPBACK_ONLY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
}
# At Ray's usual niceness, anything else that runs on a laptop brings the sweep to a standstill.
_FAIR_SHARE = {"RAY_worker_niceness": "0"}
_STORE_BYTES_PER_WORKER = 160 << 20
# The API server asks the cloud metadata addresses where it is, even with statistics off. The
# others scale a cluster and forward logs, and would only take a second of CPU each.
_LEFT_OUT = ("start_api_server", "start_monitor", "start_log_monitor")
_usual_command = services._build_python_executable_command_memory_profileable


@contextlib.contextmanager
def private_ray(workers: int) -> Iterator[dict[str, Any]]:
    """Yields the arguments for `ray.init`. Start and end that Ray inside this block."""
    # A token for this run alone keeps authentication on without writing to the user's home.
    token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with (
        undertaker(),
        mock.patch.dict(os.environ, _LOOPBACK_ONLY | _FAIR_SHARE | token),
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        mock.patch.multiple(Node, **dict.fromkeys(_LEFT_OUT, mock.DEFAULT)),
        mock.patch.object(services, _usual_command.__name__, _command),
    ):
        AuthenticationTokenLoader.instance().reset_cache()
        try:
            yield {
                "address": "local",
                "num_cpus": workers,
                "object_store_memory": min(_STORE_BYTES_PER_WORKER * (workers + 1), 2 << 30),
                "include_dashboard": False,
            }
        finally:
            AuthenticationTokenLoader.instance().reset_cache()


def _command(component: str, *more: Any, **options: Any) -> Any:
    """The words that Ray puts before the script and the arguments of one of its processes."""
    if component == ray_constants.PROCESS_TYPE_DASHBOARD_AGENT:
        return [sys.executable, "-I", idle_agent.__file__]
    return _usual_command(component, *more, **options)
