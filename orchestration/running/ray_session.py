"""Start a private Ray on loopback, or join a cluster."""

import contextlib
import logging
import socket
from collections.abc import Iterator
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import ray
from ray._private import ray_constants, utils

import hapc_solver
import orchestration
from hapc_solver.errors import HapcError, InputError
from orchestration.running.interrupts import Interrupts
from orchestration.running.placement import Placement, in_job, usable_cores
from orchestration.running.private_ray import private_ray
from orchestration.running.ray_pool import RayPool


@contextlib.contextmanager
def ray_pool(placement: Placement, interrupts: Interrupts) -> Iterator[RayPool]:
    """A Ray that the caller has started is used, and left running."""
    borrowed = ray.is_initialized()
    own_cluster = not (borrowed or placement.address or in_job())
    with contextlib.ExitStack() as stack:
        if not borrowed:
            if own_cluster:
                options = stack.enter_context(private_ray(placement.workers or usable_cores()))
                cure = "If this machine is very busy, try again later. Or add --no-ray"
            else:
                options = _options_to_join(placement.address or "auto")
                cure = "Run this on a node of the cluster, with the same Ray, Python and token"
            stack.callback(ray.shutdown)
            # An exception inside Ray's start can abort the process, or orphan a part of Ray.
            with interrupts.deferred():
                _start(options, cure)
        pool = RayPool(
            own_cluster=own_cluster, workers=placement.workers, timeout=placement.task_timeout
        )
        if borrowed:
            stack.callback(pool.cancel_all)
        yield pool


def _start(options: dict[str, Any], cure: str) -> None:
    try:
        with (
            # Under `uv run`, Ray would upload the current folder and build a new environment.
            mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
            # Ray would take over SIGTERM, once in Python and once in C++.
            mock.patch.object(utils, "set_sigterm_handler"),
            mock.patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        ):
            ray.init(**options, logging_level=logging.ERROR, log_to_driver=False)
    except Exception as error:
        raise HapcError(f"Ray did not start: {str(error).strip().rstrip('.')}. {cure}.") from None


def _options_to_join(address: str) -> dict[str, Any]:
    _check_reachable(address)
    # A job brings its own code. Otherwise send ours, so that all nodes run the same.
    code = None if in_job() else {"py_modules": [hapc_solver, orchestration]}
    return {"address": address, "runtime_env": code}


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
