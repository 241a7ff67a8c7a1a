"""The one way to read and write YAML. Only the parser's events are used, so no tag is ever acted on."""

import dataclasses
import io
import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ...models import limits
from ...models.errors import InputError
from ..disk import read_text
from ..options import ReadOptions
from .yaml_values import Value

_NULLS = ("", "~", "null", "Null", "NULL")
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_MERGE = "<<"
_NO_BREAK = "\xa0"
"""Text copied from a web page has this for a space, so one that is meant is written as an escape."""
_LIBYAML_DEPTH = 1000
_UNPRINTABLE = re.compile("[^\t\n -~\x85\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def parse_yaml(path: Path, options: ReadOptions) -> Value:
    text = read_text(path, options).replace(_NO_BREAK, " ")
    if found := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"is not valid YAML (it has the character {found[0]!r}); remove it", f"{path}, line {line}")
    is_fast = yaml.__with_libyaml__ and limits.files.NESTING.allowed() < _levels(_LIBYAML_DEPTH)
    parser = yaml.CBaseLoader(text) if is_fast else yaml.BaseLoader(text)
    try:
        return _Composer(path, iter(parser.get_event, None)).document()
    except yaml.MarkedYAMLError as error:
        raise _invalid(error, text, path) from None
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError("is not valid YAML (an escape names no character); correct it", str(path)) from None


def _levels(depth: int) -> int:
    """A level of a law, `{add: [...]}`, is a mapping and a list. The sections above it do not count."""
    return depth // 2 - 2


def _invalid(error: Any, text: str, path: Path) -> InputError:
    """What is never closed is reported where it opens."""
    is_unclosed = error.problem_mark.line > text.rstrip().count("\n") or "simple key" in str(error.context)
    mark = error.context_mark if is_unclosed and error.context_mark else error.problem_mark
    where = f"{path}, line {mark.line + 1}"
    if "nesting depth" in error.problem:  # libyaml reads ahead of the events
        limits.files.check_nesting(_levels(_LIBYAML_DEPTH), "this value", where=where)
    advice = "check the indentation, brackets and quotes"
    if re.match(" *\t", next(itertools.islice(io.StringIO(text), mark.line, None), "")):
        advice = "indent with spaces, not tabs"
    elif "mapping values" in error.problem:
        advice = "check the indentation, and put a value that has ': ' in quotes"
    return InputError(f"is not valid YAML ({error.problem}); {advice}", where)


class _Anchor(NamedTuple):
    """A value with a name, and what each alias of it adds to the file."""

    value: Value
    items: int
    length: int
    height: int


class _Composer:
    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self.path, self.events = path, events
        self.anchors: dict[str, _Anchor | None] = {}
        self.items, self.length, self.deepest = 0, 0, 0
        """As if every alias were written out."""
        self.most_items = limits.files.FILE_ITEMS.allowed()

    def document(self) -> Value:
        starts = (event for event in self.events if isinstance(event, yaml.NodeEvent))
        documents = (value for event in starts if not (value := self._value(event, "the file", 0)).is_null)
        first = next(documents, None)
        if first is None:
            raise InputError("is empty; start it with 'kind:'", str(self.path))
        for second in documents:
            raise InputError("holds a second document; give each model a file of its own", second.where)
        return first

    def _where(self, event: Any) -> str:
        return f"{self.path}, line {event.start_mark.line + 1}"

    def _value(self, event: Any, label: str, depth: int) -> Value:
        if self.items > self.most_items:
            raise limits.files.FILE_ITEMS.refusal("has too many keys and values", where=self._where(event))
        if event.anchor is None:
            return self._written(event, label, depth)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, label, depth)
        self.anchors[event.anchor] = None
        items, length, deepest, self.deepest = self.items, self.length, self.deepest, depth
        value = self._written(event, label, depth)
        self.anchors[event.anchor] = _Anchor(value, self.items - items, self.length - length, self.deepest - depth)
        self.deepest = max(deepest, self.deepest)
        return value

    def _alias(self, event: Any, label: str, depth: int) -> Value:
        where, anchor = self._where(event), self.anchors.get(event.anchor)
        if anchor is None:
            flaw = "refers to itself; break the cycle" if event.anchor in self.anchors else "has no '&' anchor above it"
            raise InputError(f"the alias '*{event.anchor}' {flaw}", where)
        self.items += anchor.items
        self.length += anchor.length
        limits.files.FILE_ITEMS.check(self.items, f"its aliases expand to {self.items:,} values or more", where=where)
        limits.files.FILE_BYTES.check(self.length, f"its aliases expand to {self.length:,} bytes or more", where=where)
        self._descend(depth + anchor.height, event)
        return dataclasses.replace(anchor.value, label=label, line=event.start_mark.line + 1)

    def _descend(self, depth: int, event: Any) -> None:
        if depth > self.deepest:
            limits.files.check_nesting(_levels(depth), "this value", where=self._where(event))
            self.deepest = depth

    def _written(self, event: Any, label: str, depth: int) -> Value:
        self.items += 1
        line = event.start_mark.line + 1
        if event.tag is not None and event.tag not in _TAGS:
            message = f"{label} has the YAML tag '{event.tag[:60]}'; put a value that starts with '!' in quotes"
            raise InputError(message, self._where(event))
        if isinstance(event, yaml.ScalarEvent):
            self.length += len(event.value)
            is_null = event.tag.endswith("null") if event.tag else not event.style and event.value in _NULLS
            return Value(event.value, self.path, line, label, is_null)
        self._descend(depth + 1, event)
        if isinstance(event, yaml.MappingStartEvent):
            return Value(self._entries(label, depth + 1), self.path, line, label)
        items, each = [], label if label.startswith("each entry") else f"each entry of {label}"
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self._value(event, each, depth + 1))
        return Value(items, self.path, line, label)

    def _entries(self, label: str, depth: int) -> dict[str, Value]:
        entries: dict[str, Value] = {}
        shared: dict[str, Value] = {}
        each, last = f"each key of {label}", None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key, start = self._value(event, each, depth).text(), next(self.events)
            value = self._value(start, f"'{key}'", depth)
            if key in entries:
                raise InputError(f"'{key}' is given twice in {label}; keep one", self._where(event))
            if value.is_null and (number := _split_number(last, event)):
                message = f"the comma in '{number}' ends the value; write a number as 1200 or 1.2"
                raise InputError(message, self._where(event))
            if key == _MERGE and isinstance(event, yaml.ScalarEvent) and not event.style:
                for source in [value] if value.is_mapping else value.items():
                    shared = {**source.entries(), **shared}
            else:
                entries[key] = value
            last = start
        return shared | entries if shared else entries


def _split_number(value: Any, key: Any) -> str:
    """The number in `{rate: 0,5}`, which YAML takes for a rate of 0 and a key 5."""
    if not (isinstance(value, yaml.ScalarEvent) and isinstance(key, yaml.ScalarEvent)):
        return ""
    touch = (value.end_mark.line, value.end_mark.column + 1) == (key.start_mark.line, key.start_mark.column)
    return f"{value.value},{key.value}" if touch and value.value[-1:].isdigit() and key.value[:1].isdigit() else ""


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Quotes the words that YAML 1.2 takes for numbers, beside those of YAML 1.1."""

    def text(self, value: str) -> Any:
        return self.represent_scalar("tag:yaml.org,2002:str", value, style='"' if _NO_BREAK in value else None)


_Dumper.add_representer(str, _Dumper.text)
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$|0o[0-7]+$"), "-+.0123456789"
)


def dump_yaml(data: Mapping[str, Any]) -> str:
    """Mappings and lists of single values stand on one line."""
    text: str = yaml.dump(data, Dumper=_Dumper, default_flow_style=None, sort_keys=False, allow_unicode=True, width=120)
    return text.replace(_NO_BREAK, "\\_")
