"""Joining a Ray cluster, or starting a private one that stays on loopback."""

import logging
import os
import secrets
import signal
import site
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import ray
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader, Config

from oncosweep.errors import RunError

from .base import usable_cores

_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _constant(name: str, value: bool) -> Iterator[None]:
    """Ray reads some variables once, on import, which may have happened long ago."""
    before = getattr(ray_constants, name)
    setattr(ray_constants, name, value)
    try:
        yield
    finally:
        setattr(ray_constants, name, before)


def offline_environment(home: Path) -> dict[str, str]:
    """Variables under which Ray's processes bind loopback and call nothing outside. Fills `home`."""
    # Without this file Ray asks cloud metadata servers where it runs, even with usage statistics off.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        "HOME": str(home),
        "USERPROFILE": str(home),
        "PYTHONUSERBASE": site.getuserbase(),  # these two would otherwise move with the home
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds 127.0.0.1, on Linux too
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled:",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # workers use this environment, not a rebuilt one
    }


def _reread_token() -> None:
    AuthenticationTokenLoader.instance().reset_cache()
    Config.initialize("")


def _start_embedded(stack: ExitStack, workers: int | None) -> None:
    home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="oncosweep-ray-")))
    stack.callback(_reread_token)
    stack.enter_context(_environment({"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}))
    stack.enter_context(_constant("ENABLE_RAY_CLUSTER", False))
    _reread_token()
    stack.callback(ray.shutdown)
    # Ray's children inherit the environment as they start. This process then gets its own back.
    with _environment(offline_environment(home)), _constant("RAY_ENABLE_UV_RUN_RUNTIME_ENV", False):
        ray.init(
            address="local",
            num_cpus=workers or usable_cores(),
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=2**29,
            **_QUIET,
        )


def _join(stack: ExitStack, address: str) -> None:
    if address.rpartition("//")[2].startswith(("127.", "localhost", "[::1]")):
        stack.enter_context(_constant("ENABLE_RAY_CLUSTER", False))
    stack.callback(ray.shutdown)
    try:
        with _constant("RAY_ENABLE_UV_RUN_RUNTIME_ENV", False):
            ray.init(address=address, **_QUIET)
    except Exception as error:  # Ray has no one class for these
        raise RunError(f"could not join the Ray cluster at {address}: {error}") from None


@contextmanager
def connected(address: str | None, workers: int | None) -> Iterator[bool]:
    """Be connected to Ray, and say whether it is embedded. A connection of the caller's own is left open."""
    if ray.is_initialized():
        yield False
        return
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # Ray installs a handler and leaves it
            stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
        if address:
            _join(stack, address)
        else:
            _start_embedded(stack, workers)
        yield not address
