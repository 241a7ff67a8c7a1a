"""The YAML form of an mBSPN: that of any net, with the shorthands `monitor`, `diagnosis` and `extends`."""

import dataclasses
from pathlib import Path
from typing import Any

from ...models import limits
from ...models.errors import InputError, located
from ...models.mbspn.net import MBSPN
from ..options import ReadOptions
from .yaml_file import register_yaml
from .yaml_nets import dump_net, load_net, plain_data
from .yaml_text import parse_yaml
from .yaml_values import Value, entries_of

_UNDERIVED = "none"
_MERGED = ("parts", "parameters", "places", "use", "transitions", "components", "sensors", "variables")
_SHORTHANDS = ("monitor", "diagnosis")


def load(top: Value, options: ReadOptions) -> MBSPN:
    entries = _extended(top, options, (top.path.resolve(),))
    own = ("extends", *_SHORTHANDS)
    _with(top, entries).sections(optional=["import", *_MERGED, *MBSPN.NET_FIELDS, *own])
    net = load_net(MBSPN, _with(top, {key: value for key, value in entries.items() if key not in own}), options)
    for name, value in entries_of(entries, "monitor").items():
        with located(value.where):
            fields = value.fields(optional=["expects", "least"])
            net.monitor(name, **{key: plain_data(item) for key, item in fields.items()})
        net.sources.update({f"{name}.{step}": value.where for step in ("read", "check")})
    diagnosis = entries.get("diagnosis")
    if entries.keys() & set(_SHORTHANDS) and not (diagnosis and diagnosis.is_scalar and diagnosis.text() == _UNDERIVED):
        _apply_settings(net, options)
        net.derive_diagnosis(_tables(net, diagnosis))
    return net


def _tables(net: MBSPN, diagnosis: Value | None) -> dict[str, Any]:
    given = diagnosis.entries() if diagnosis else {}
    net.sources.update({name: value.where for name, value in given.items()})
    return {name: plain_data(value) for name, value in given.items()}


def _apply_settings(net: MBSPN, options: ReadOptions) -> None:
    """`--set` comes before the diagnostic net copies the plant's logic and priors."""
    for name in list(options.settings):
        if name in net.parameters or name.endswith(".prior"):
            net.set_value(name, options.settings.pop(name))


def _extended(top: Value, options: ReadOptions, extending: tuple[Path, ...]) -> dict[str, Value]:
    """A file's sections, laid over those of the file that it extends, entry by entry."""
    own = dict(top.entries())
    if "extends" not in own:
        return own
    name, where = own["extends"].text(), own["extends"].where
    path = own["extends"].file("extend")
    if path.resolve().parent != top.path.resolve().parent:
        raise InputError(f"cannot extend '{name}': there is no such file beside this one", where)
    if path.resolve() in extending:
        raise InputError(f"'{name}' extends itself; break the cycle", where)
    limits.files.check_nesting(len(extending), "this extension", where=where)
    base = _extended(parse_yaml(path, options), options, (*extending, path.resolve()))
    both = [key for key in (*_MERGED, *_SHORTHANDS) if key in base and key in own]
    mappings = [key for key in both if base[key].is_mapping and own[key].is_mapping]
    return base | own | {key: _with(own[key], {**base[key].entries(), **own[key].entries()}) for key in mappings}


def _with(value: Value, entries: dict[str, Value]) -> Value:
    return dataclasses.replace(value, content=entries)


register_yaml(MBSPN.kind, load, dump_net)
