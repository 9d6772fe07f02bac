"""The two JAX settings that critlib needs: double precision, and a cache of compiled kernels."""

import os
from pathlib import Path

import jax


def configure_jax() -> None:
    """Switch on 64-bit floats, and keep compiled kernels on disk unless JAX has a cache already."""
    jax.config.update("jax_enable_x64", True)
    folder = _cache_folder()
    if folder is not None and jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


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
