"""Loading of the modules that register formats, translators, engines, cases and commands."""

import functools
import importlib
import pkgutil


@functools.cache
def load_all(package: str) -> None:
    """Import every module of a package, so that adding a file is all it takes to register something."""
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")
