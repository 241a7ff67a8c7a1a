"""The YAML form of every formalism: the envelope, and the registry of what each kind has inside it."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...models import Model
from ...models.errors import InputError, UnsupportedError, unknown
from ...models.plugins import load_all
from ..files import Format, register_format
from ..naming import titles
from ..options import ReadOptions
from .yaml_text import dump_yaml, parse_yaml
from .yaml_values import Value

VERSION = 1


@dataclass(frozen=True)
class _Form:
    load: Callable[[Value, ReadOptions], Model]
    dump: Callable[[Any], Mapping[str, Any]]


_FORMS: dict[str, _Form] = {}


def register_yaml(
    kind: str, load: Callable[[Value, ReadOptions], Model], dump: Callable[[Any], Mapping[str, Any]]
) -> None:
    """Give a formalism its YAML form. The envelope (kind, version, name, description) is handled here."""
    _FORMS[kind] = _Form(load, dump)


def read_yaml(paths: Sequence[Path], options: ReadOptions) -> Model:
    top = parse_yaml(paths[0], options)
    envelope = top.entries()
    if "kind" not in envelope:
        raise InputError(f"does not say what it holds; start it with 'kind:' and one of {', '.join(_FORMS)}")
    kind = envelope["kind"].text().lower()
    if kind not in _FORMS:
        raise unknown("kind", kind, _FORMS, envelope["kind"].where)
    if "version" in envelope and envelope["version"].integer() != VERSION:
        message = (
            f"has format version {envelope['version'].text()}, and this release reads {VERSION}; upgrade faultgraph"
        )
        raise InputError(message, envelope["version"].where)
    model = _FORMS[kind].load(top, options)
    model.graph.update({key: envelope[key].text() for key in ("name", "description") if key in envelope})
    return model


def model_hash(model: Model) -> str:
    """The SHA-256 of all that the model's YAML form holds but its own name and description."""
    return hashlib.sha256(json.dumps(_plain([model.kind, _content(model)])).encode()).hexdigest()


def _content(model: Model) -> Mapping[str, Any]:
    load_all(__package__)
    if model.kind not in _FORMS:
        raise UnsupportedError(f"a {model.kind} model has no YAML form; choose another extension")
    return _FORMS[model.kind].dump(model)


def to_yaml(model: Model) -> str:
    return dump_yaml(_plain({"kind": model.kind, "version": VERSION, **titles(model), **_content(model)}))


def _plain(value: Any) -> Any:
    """Fresh built-in values: NumPy scalars do not serialise, and shared objects would come out as aliases."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return str(value) if isinstance(value, str) else value


register_format(
    Format(
        name="YAML",
        extensions=(".yaml", ".yml"),
        read=read_yaml,
        write=lambda model, path: {path: to_yaml(model).encode()},
    )
)
