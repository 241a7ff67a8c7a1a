"""The `faultgraph` command: set-up, and the turning of errors into one message and an exit status."""

import atexit
import contextlib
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
    try:
        # Not `models.plugins`: importing that layer brings in networkx, which --help must not wait for.
        for module in pkgutil.iter_modules(commands.__path__):
            importlib.import_module(f"{commands.__name__}.{module.name}")
        sys.exit(app(sys.argv[1:] or ["--help"], prog_name="faultgraph", standalone_mode=False))
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        message, status = _explained(error)
        print(f"error: {message}", file=sys.stderr)
        sys.exit(status)


def _explained(error: Exception) -> tuple[str, int]:
    """The message and the exit status. An error that is our own fault is raised again, for its traceback."""
    if hasattr(error, "format_message"):  # Typer's, whose class has moved between its versions
        text, context = error.format_message(), getattr(error, "ctx", None)
        hint = f"see `{context.command_path if context else 'faultgraph'} --help`"
        return text[0].lower() + text[1:].rstrip(".") + ("" if text.endswith(("?", "?)")) else f"; {hint}"), 2
    if isinstance(error, MemoryError):
        return "ran out of memory; ask for fewer targets or times, lower --max-states, or use --engine sample", 3
    from ..models import FaultgraphError

    if isinstance(error, FaultgraphError):
        return str(error), error.exit_status
    raise error


def _configure_libraries() -> None:
    """Settings that a program may make and a library may not. The user's own environment wins."""
    # Importing JAX makes a million objects, and collecting among them, then and at exit, takes most of a second.
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
    _spare_address_space()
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


def _spare_address_space() -> None:
    """glibc reserves 64 MB for each of JAX's many threads, which `ulimit -v` counts as used."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            import ctypes

            most_arenas = -8  # M_ARENA_MAX
            ctypes.CDLL(None).mallopt(most_arenas, 1)
