"""Small neural networks, their training with Optax, and their files.

A file is a NumPy .npz archive without pickles. "header" is JSON with "format", "version", "outputs" and
"components"; the arrays are "weights_0", "biases_0" and so on. docs/methods.md describes it.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np
import optax
from jax import Array

from critlib.errors import InputError
from critlib.models.base import EquationOfState
from critlib.storage import write_atomically

FORMAT, VERSION = "critlib network", 1
LARGEST_FILE = 50_000_000  # bytes, unpacked
Layers = list[tuple[Any, Any]]  # weights and biases


def xavier(sizes: list[int], rng: np.random.Generator) -> Layers:
    return [(rng.uniform(-1, 1, (m, n)) * (6 / (m + n)) ** 0.5, np.zeros(n)) for m, n in pairwise(sizes)]


def forward(layers: Layers, x: Any, activation: Callable[[Any], Any]) -> Any:
    for weights, biases in layers[:-1]:
        x = activation(x @ weights + biases)
    return x @ layers[-1][0] + layers[-1][1]


def descend(layers: Layers, loss: Callable[[Layers, Array], Array], batches: Array, steps: Any, rate: Any) -> Layers:
    """Adam's method on the first `steps` rows of `batches`, each of which indexes the examples for one step."""
    adam = optax.adam(rate)

    def step(k: Array, state: Any) -> Any:
        updates, moments = adam.update(jax.grad(loss)(state[0], batches[k]), state[1])
        return optax.apply_updates(state[0], updates), moments

    return jax.lax.fori_loop(0, steps, step, (layers, adam.init(layers)))[0]


def relu(x: Any) -> Any:
    return x * (x > 0)


def description(model: EquationOfState) -> list[list[Any]]:
    """What identifies the components that a network was trained for."""
    return [[name, *map(float, row)] for name, *row in zip(model.names, model.Tc, model.Pc, model.omega, strict=True)]


@dataclass(frozen=True, eq=False)
class Stored:
    """Layers, what they predict, and the components as rows of name, Tc, Pc and omega (none for any mixture)."""

    layers: Layers = field(repr=False)
    outputs: str
    components: list[list[Any]]

    def _sizes(self) -> tuple[int, int] | None:
        """The numbers of inputs and outputs, or None if this class does not make such a network."""
        raise NotImplementedError

    def save(self, path: str | Path) -> None:
        """Write the file whole, or not at all."""
        header = {"format": FORMAT, "version": VERSION, "outputs": self.outputs, "components": self.components}
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
        for k, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{k}": np.asarray(weights), f"biases_{k}": np.asarray(biases)}
        content = io.BytesIO()
        np.savez(content, **arrays)
        write_atomically(Path(path), content.getvalue())

    @classmethod
    def load(cls, path: str | Path, model: EquationOfState | None = None) -> Self:
        """Read a saved network. With `model`, refuse one that was trained for other components."""
        try:
            header, layers = _read(Path(path))
            network = cls(layers, header["outputs"], header["components"])
            sizes = network._sizes()
            if sizes is None:
                raise InputError(f"{path} holds a network for {network.outputs!r}, which {cls.__name__} does not read.")
            widths = [sizes[0], *(len(biases) for _, biases in layers[:-1]), sizes[1]]
            if [(w.shape, b.shape) for w, b in layers] != [((m, n), (n,)) for m, n in pairwise(widths)]:
                raise ValueError("its layers do not fit together")
            if not all(part.dtype.kind == "f" and np.isfinite(part).all() for layer in layers for part in layer):
                raise ValueError("its weights are not finite numbers")
        except InputError:
            raise
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(
                f"{path} is damaged or is not a critlib network ({error}). Train and save it again."
            ) from None
        if model is not None and [row[1:] for row in network.components] not in (
            [],
            [row[1:] for row in description(model)],
        ):
            names = tuple(row[0] for row in network.components)
            what = "other constants of these components" if names == model.names else f"{names}, not {model.names}"
            raise InputError(f"{path} was trained for {what}: train a network for this model.")
        return network


def _read(path: Path) -> tuple[dict[str, Any], Layers]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE:
            raise ValueError("it is far too large")
        arrays = {name[:-4]: np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in archive.namelist()}
    header = json.loads(arrays["header"].tobytes())
    if header["format"] != FORMAT:
        raise ValueError("its header names another format")
    if header["version"] != VERSION:
        raise InputError(
            f"{path} has format version {header['version']!r}, and this critlib reads {VERSION}: upgrade it."
        )
    header["components"] = [[str(name), float(Tc), float(Pc), float(w)] for name, Tc, Pc, w in header["components"]]
    return header, [(arrays[f"weights_{k}"], arrays[f"biases_{k}"]) for k in range(len(arrays) // 2)]
