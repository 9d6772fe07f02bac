import jax
import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_compilations = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: _compilations.append(event) if event.endswith("jaxpr_to_mlir_module_duration") else None
)


@pytest.fixture
def compilations():
    """A list that grows whenever JAX prepares a kernel, whether or not its disk cache has it."""
    _compilations.clear()
    return _compilations
