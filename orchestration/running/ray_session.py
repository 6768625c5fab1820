"""Start a private Ray on loopback, or join a cluster."""

import contextlib
import logging
import os
import secrets
import socket
from collections.abc import Iterator
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import ray
from ray._private import ray_constants
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

import hapc_solver
import orchestration
from hapc_solver.errors import HapcError, InputError
from orchestration.running.interrupts import Interrupts
from orchestration.running.placement import Placement, in_job, usable_cores
from orchestration.running.ray_pool import RayPool
from orchestration.running.undertaker import undertaker

_LOOPBACK_ONLY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
}
# At Ray's usual niceness, anything else that runs on a laptop brings the sweep to a standstill.
_FAIR_SHARE = {"RAY_worker_niceness": "0"}
_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}
_STORE_BYTES_PER_WORKER = 160 << 20


@contextlib.contextmanager
def ray_pool(placement: Placement, interrupts: Interrupts) -> Iterator[RayPool]:
    """A Ray that the caller has started is used, and left running."""
    borrowed = ray.is_initialized()
    own_cluster = not (borrowed or placement.address or in_job())
    with contextlib.ExitStack() as stack:
        if not borrowed:
            # Under `uv run`, Ray would upload the current folder and build a new environment.
            stack.enter_context(
                mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
            )
            if own_cluster:
                stack.enter_context(undertaker())
                stack.enter_context(_private_settings())
            stack.callback(ray.shutdown)
            with interrupts.despite_ray():
                _start(placement, own_cluster)
        pool = RayPool(
            own_cluster=own_cluster, workers=placement.workers, timeout=placement.task_timeout
        )
        if borrowed:
            stack.callback(pool.cancel_all)
        yield pool


@contextlib.contextmanager
def _private_settings() -> Iterator[None]:
    """Ray has no public switch for these, so a test checks that nothing leaves the machine."""
    # A token for this run alone keeps authentication on without writing to the user's home.
    token = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with (
        mock.patch.dict(os.environ, _LOOPBACK_ONLY | _FAIR_SHARE | token),
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        # The API server asks the cloud metadata addresses where it is, even with statistics off.
        mock.patch.object(Node, "start_api_server", lambda *_, **__: None),
    ):
        AuthenticationTokenLoader.instance().reset_cache()
        try:
            yield
        finally:
            AuthenticationTokenLoader.instance().reset_cache()


def _start(placement: Placement, own_cluster: bool) -> None:
    options: dict[str, Any] = {"address": "local" if own_cluster else placement.address or "auto"}
    if own_cluster:
        workers = placement.workers or usable_cores()
        memory = min(_STORE_BYTES_PER_WORKER * (workers + 1), 2 << 30)
        options |= {"num_cpus": workers, "object_store_memory": memory, "include_dashboard": False}
        cure = "Try --no-ray"
    else:
        _check_reachable(options["address"])
        # A job brings its own code. Otherwise send ours, so that all nodes run the same.
        options["runtime_env"] = None if in_job() else {"py_modules": [hapc_solver, orchestration]}
        cure = "Run this on a node of the cluster, with the same Ray, Python and token"
    try:
        ray.init(**options, **_QUIET)
    except Exception as error:
        raise HapcError(f"Ray did not start: {str(error).strip().rstrip('.')}. {cure}.") from None


def _check_reachable(address: str) -> None:
    """Ray would retry for minutes."""
    if address == "auto":
        return
    try:
        head = urlsplit(f"//{address}")
        host, port = head.hostname, head.port
    except ValueError:
        host = port = None
    if "://" in address or not host or not port:
        raise InputError(
            f"--address takes the head's HOST:PORT (usually port 6379) or auto, not {address}. "
            "From outside the cluster, use `ray job submit`."
        )
    try:
        socket.create_connection((host, port), timeout=10).close()
    except OSError as error:
        raise HapcError(
            f"No Ray cluster answers at {address}: {error}. Check the address, or leave it out."
        ) from None
