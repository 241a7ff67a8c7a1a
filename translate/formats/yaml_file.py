"""The YAML form of every formalism: the envelope, and typed access to values that knows their lines."""

import hashlib
import io
import json
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.emitter import Emitter
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

from ...models import Model, checks
from ...models.errors import InputError, UnsupportedError, located, unknown
from ...models.plugins import load_all
from ..disk import read_text
from ..files import Format, register_format
from ..options import ReadOptions

VERSION = 1
_ENVELOPE = ("kind", "version", "name", "description")


@dataclass(frozen=True)
class Value:
    """A piece of a YAML file. Scalars stay text until asked for as something else, so `no` is a word."""

    node: Any
    path: Path
    label: str

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.node.start_mark.line + 1}"

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.node, ScalarNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, MappingNode)

    @property
    def is_null(self) -> bool:
        return self.is_scalar and str(self.node.tag).endswith(":null")

    def text(self) -> str:
        self._expect(self.is_scalar, "a single value")
        return str(self.node.value)

    def number(self) -> float:
        with located(self.where):
            return checks.number_from(self.label, self.text())

    def integer(self) -> int:
        self._expect(self.number().is_integer(), "a whole number")
        return int(self.number())

    def flag(self) -> bool:
        self._expect(self.text().lower() in ("true", "false"), "true or false")
        return self.text().lower() == "true"

    def items(self) -> list["Value"]:
        """The members of a list."""
        self._expect(isinstance(self.node, SequenceNode), "a list such as [a, b]")
        return [Value(node, self.path, f"each entry of {self.label}") for node in self.node.value]

    def texts(self) -> list[str]:
        return [item.text() for item in self.items()]

    def entries(self) -> dict[str, "Value"]:
        """The members of a mapping whose keys are the user's names."""
        if self.is_null:
            return {}
        self._expect(self.is_mapping, "a mapping of 'key: value' lines")
        found = {}
        for key_node, node in self.node.value:
            key = Value(key_node, self.path, f"each key of {self.label}")
            if key.text() in found:
                raise InputError(f"'{key.text()}' is given twice in {self.label}; keep one", key.where)
            found[key.text()] = Value(node, self.path, f"'{key.text()}'")
        return found

    def fields(self, required: Iterable[str] = (), optional: Iterable[str] = ()) -> dict[str, "Value"]:
        """The members of a mapping with fixed keys. An empty value counts as left out."""
        found, known = self.entries(), [*required, *optional]
        for key, value in found.items():
            if key not in known:
                raise unknown("key", key, known, value.where)
        found = {key: value for key, value in found.items() if not value.is_null}
        for key in required:
            if key not in found:
                raise InputError(f"{self.label} has no '{key}'; add it", self.where)
        return found

    def sections(self, required: Iterable[str] = (), optional: Iterable[str] = ()) -> dict[str, "Value"]:
        """`fields` for the top of a file, where the envelope's keys may stand too."""
        return self.fields(required, [*optional, *_ENVELOPE])

    def _expect(self, holds: bool, shape: str) -> None:
        if not holds:
            found = f", not '{self.node.value}'" if self.is_scalar else ""
            raise InputError(f"{self.label} must be {shape}{found}", self.where)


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


class _Emitter(Emitter):
    """ruamel's own folds a key with spaces at the end of a line, and cannot read that back."""

    def write_plain(self, text: Any, split: Any = True) -> None:
        width, self.best_width = self.best_width, self.best_width if split else sys.maxsize
        super().write_plain(text, split)
        self.best_width = width


def to_yaml(model: Model) -> str:
    about = {key: model.graph[key] for key in ("name", "description") if key in model.graph}
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width, yaml.Emitter = 120, _Emitter
    yaml.indent(mapping=2, sequence=4, offset=2)
    text = io.StringIO()
    yaml.dump(_plain({"kind": model.kind, "version": VERSION, **about, **_content(model)}), text)
    return text.getvalue()


def parse_yaml(path: Path, options: ReadOptions) -> Value:
    text = read_text(path, options).replace(":\xa0", ": ")  # a no-break space, in text copied from a web page
    try:
        with warnings.catch_warnings(action="ignore"):  # about an anchor that is defined again, which YAML allows
            node = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        where = f"{path}, line {(error.problem_mark or error.context_mark).line + 1}"
        advice = "indent with spaces, not tabs" if "\\t" in str(error.problem) else "check the indentation and brackets"
        raise InputError(f"is not valid YAML ({error.problem}); {advice}", where) from None
    except (YAMLError, RecursionError, ValueError, OverflowError, AssertionError) as error:  # ruamel raises them all
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else " ".join(str(error).split())
        raise InputError(f"is not valid YAML ({reason})") from None
    if node is None:
        raise InputError("is empty; start it with 'kind:'")
    return Value(node, path, "the file")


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
