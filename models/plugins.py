"""Loading of the modules that register formats, translators, engines, cases and commands."""

import functools
import importlib
import pkgutil
import sys
from typing import Any


@functools.cache
def load_all(package: str) -> None:
    """Import every module of a package, so that adding a file is all it takes to register something."""
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")


def render(form: str, *arguments: Any) -> Any:
    """Show something through the renderer that the top-level package supplies, so that no layer imports one above."""
    return sys.modules[__name__.partition(".")[0]]._renderer(form)(*arguments)
