"""The JAX settings that critlib needs: double precision, a device for each core, and a cache of compiled kernels."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

import jax

MOST_DEVICES = 32


def configure_jax() -> None:
    """Switch on 64-bit floats, and keep compiled kernels on disk unless JAX has a cache already."""
    jax.config.update("jax_enable_x64", True)
    _offer_every_core()
    # JAX then compiles afresh, which is all that a damaged or full cache should cost.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    folder = _cache_folder()
    if folder is not None and jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def _offer_every_core() -> None:
    """As one JAX device each, unless the user has chosen a number or JAX has started."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jax.config.values["jax_num_cpu_devices"] < 0 and "device_count" not in os.environ.get("XLA_FLAGS", ""):
        with suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", min(cores, MOST_DEVICES))


def _cache_folder() -> Path | None:
    chosen = os.environ.get("CRITLIB_CACHE")
    if chosen == "":
        return None
    try:
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "critlib"))
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # no home, or a read-only one: compile every time
        return None
    return folder if os.access(folder, os.W_OK) else None


configure_jax()
