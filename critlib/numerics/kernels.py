"""Compiling kernels of one fixed shape, and running them on any number of problems."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array

from critlib.checks import Floats, is_traced

Tree = TypeVar("Tree")

# Options of XLA on a CPU. They change only speed, so one that this XLA lacks is dropped.
_OPTIONS: dict[str, Any] = {
    # The first would undo `stored`. The second shares small loops among threads, which costs more than it saves.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_use_fusion_emitters": False,  # halves the time to compile
    "xla_cpu_experimental_ynn_fusion_type": "",  # library calls cost more than these small arrays
}


def stored(values: Tree) -> Tree:
    """The same values, computed once. XLA would otherwise recompute them inside each loop that reads them."""
    return jax.lax.optimization_barrier(values)


def kernel(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """`jax.jit` with the options above. Call the result from Python, not from other compiled code."""
    options = dict(_OPTIONS)
    compiled = jax.jit(function, compiler_options=dict(options))

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except ValueError as error:
            if "compiler_options" not in str(error) or is_traced(arguments):
                raise
            with jax.ensure_compile_time_eval():  # plain numbers, inside a function that the user is compiling
                return compiled(*arguments)
        except jax.errors.JaxRuntimeError as error:
            unknown = [name for name in options if name in str(error)]
            if not unknown:
                raise
            del options[unknown[0]]
            compiled = jax.jit(function, compiler_options=dict(options))
            return call(*arguments)

    return call


def in_chunks(function: Callable[[Floats], Array], columns: Floats, width: int) -> Floats:
    """Apply a kernel to `width` columns at a time, so that it compiles for one shape only.

    The last chunk is filled with copies of the last column. There must be at least one column.
    """
    count = columns.shape[-1]
    if count % width:
        columns = np.concatenate([columns, columns[:, -1:].repeat(-count % width, axis=1)], axis=1)
    chunks = np.ascontiguousarray(columns.reshape(len(columns), -1, width).swapaxes(0, 1))
    return np.concatenate([np.asarray(result) for result in list(map(function, chunks))], axis=-1)[..., :count]
