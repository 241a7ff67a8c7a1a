"""A JAX function compiled for fixed shapes, which can be sent to another process."""

import collections
import functools
import hashlib
import threading
from collections.abc import Callable, Sequence
from typing import Any

import jax

from ...models.errors import LimitError
from .loops import compiler_options

_KEPT = 16
_COMPILED: collections.OrderedDict[tuple[bytes, bool], Any] = collections.OrderedDict()
"""By the program's text, so that the same question with another seed is not compiled again."""
_COMPILING = threading.Lock()


class Program:
    """A function from arrays to a list of arrays, in 64 bits. `quick` favours the time to compile over that to run."""

    def __init__(self, function: Callable[..., Any], examples: Sequence[Any], *, quick: bool = False) -> None:
        self._function, self._quick = jax.jit(function), quick
        self._shapes = [jax.ShapeDtypeStruct(example.shape, example.dtype) for example in examples]
        self._compiled: Any = None

    def __call__(self, *arrays: Any) -> Any:
        with jax.enable_x64(True):  # a setting of the thread
            if self._compiled is None:
                with _COMPILING:
                    self._compiled = self._compiled or _compile(self._function, self._shapes, self._quick)
            try:
                return jax.device_get(self._compiled(*arrays))
            except jax.errors.JaxRuntimeError as error:
                if "RESOURCE_EXHAUSTED" not in str(error):
                    raise
                advice = "give the process more, ask for fewer targets or times, or use --engine exact"
                raise LimitError(f"a batch of runs does not fit in the free memory; {advice}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._exported, self._quick)

    @functools.cached_property
    def _exported(self) -> bytes:
        """Portable StableHLO. The function itself is a closure over a model, which need not pickle."""
        with jax.enable_x64(True):
            return bytes(jax.export.export(self._function)(*self._shapes).serialize())


@functools.lru_cache(_KEPT)
def _received(serialised: bytes, quick: bool) -> Program:
    with jax.enable_x64(True):
        exported = jax.export.deserialize(bytearray(serialised))
        return Program(exported.call, exported.in_avals, quick=quick)


def _compile(function: Any, shapes: Sequence[Any], quick: bool) -> Any:
    lowered = function.lower(*shapes)
    text = lowered.as_text()
    key = hashlib.sha256(f"{text}{shapes}".encode()).digest(), quick
    if key not in _COMPILED or "jax.const" in text:  # JAX can be set to keep constants out of the text
        try:
            _COMPILED[key] = lowered.compile(compiler_options(quick=quick))
        except jax.errors.JaxRuntimeError:  # XLA may reject a barrier in a tiny loop
            _COMPILED[key] = lowered.compile()
        if len(_COMPILED) > _KEPT:
            _COMPILED.popitem(last=False)
    return _COMPILED[key]
