"""What it takes, beside the seed, to repeat a result."""

import contextlib
import platform
from importlib import metadata

from ..models import Model
from ..models.errors import UnsupportedError
from ..translate.formats.yaml_file import model_hash

_LIBRARIES = ("faultgraph", "jax", "numpy", "scipy", "networkx")


def versions() -> dict[str, str]:
    return {**{name: metadata.version(name) for name in _LIBRARIES}, "Python": platform.python_version()}


def fingerprint(model: Model) -> str | None:
    with contextlib.suppress(UnsupportedError):  # a user's own kind of model may have no YAML form
        return f"SHA-256 {model_hash(model)}"
    return None
