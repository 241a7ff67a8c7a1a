"""The `faultgraph` command: set-up, and the turning of errors into one message and an exit status."""

import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
from pathlib import Path

from . import commands
from .app import app
from .stopping import INTERRUPTED


def main() -> None:
    _configure_libraries()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack ± or a letter of a user's name
    # Not `models.plugins`: importing that layer brings in networkx, which --help must not wait for.
    try:
        for module in pkgutil.iter_modules(commands.__path__):
            importlib.import_module(f"{commands.__name__}.{module.name}")
        app(prog_name="faultgraph")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except MemoryError:
        _fail("ran out of memory; lower --max-states, or use --engine sample", 3)
    except Exception as error:
        from ..models import FaultgraphError

        if not isinstance(error, FaultgraphError):
            raise
        _fail(str(error), error.exit_status)


def _fail(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def _configure_libraries() -> None:
    """Settings that a program may make and a library may not. The user's own environment wins."""
    # Importing JAX makes a million objects, and collecting among them, then and at exit, takes most of a second.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
    # After Ctrl-C, the helper that frees the locks of --workers would warn that it did.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # XLA remarks on its own slow passes
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "faultgraph", "jax")
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # compile afresh each time
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.5")
