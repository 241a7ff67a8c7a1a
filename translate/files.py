"""`read` and `write`, and the registry of file formats behind them."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ..models import Model
from ..models.errors import InputError, located, some
from ..models.plugins import load_all
from .disk import read_start, write_whole
from .merge import merge
from .options import ReadOptions

PathLike: TypeAlias = str | os.PathLike[str]
FOLDER = ""
"""The extension that stands for a folder."""


@dataclass(frozen=True, kw_only=True)
class Format:
    """A file format. Where two share an extension, `recognises` tells them apart from the start of the text."""

    name: str
    extensions: tuple[str, ...]
    read: Callable[[Sequence[Path], ReadOptions], Model] | None = None
    """Takes one path, unless `joins` says that several files make one model. A format for export has none."""
    write: Callable[[Any, Path], Mapping[Path, bytes]] | None = None
    """Returns the content of each file to write."""
    kinds: tuple[str, ...] = ()
    """The kinds of model that `write` takes; none means all."""
    recognises: Callable[[str], bool] = lambda start: True
    joins: bool = False


_FORMATS: list[Format] = []


def register_format(file_format: Format) -> None:
    _FORMATS.append(file_format)


def read(
    *paths: PathLike,
    set: Mapping[str, str | float] | None = None,
    repair: bool = True,
    net: str | None = None,
    faults: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Any:
    """Read a model from a file, or a folder or workbook of tables. Several merge into one.

    `set` changes named values and `repair=False` makes failures permanent. `net` picks one net of a file that has
    several, and `faults` names its fault transitions. `encoding` and `decimal` settle what a file leaves open.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "fan.dft").write_text("toplevel fan; fan lambda=0.001;")
    ...     read(Path(folder, "fan.dft"), set={"fan.mttr": 8}).part("fan").mttr
    8.0
    """
    if not paths:
        raise InputError("no model given; name a file or a folder of tables")
    options = ReadOptions(net=net, faults=tuple(faults), encoding=encoding, decimal=decimal, settings=dict(set or {}))
    groups: dict[object, tuple[Format, list[Path]]] = {}
    for path in map(Path, paths):
        found = _reader_of(path)
        groups.setdefault(found.name if found.joins else path, (found, []))[1].append(path)
    models = []
    for found, files in groups.values():
        assert found.read
        with located(str(files[0])):
            models.append(found.read(files, options))
            models[-1].check()
    model = merge(*models)
    options.refuse_unused(model.kind)
    model.notes += options.notes
    for name, value in options.settings.items():
        model.set_value(name, value)
    if not repair:
        model.remove_repair()
    return model


def write(model: Model, path: PathLike) -> None:
    """Write a model, whole or not at all. The extension picks the format; none gives a folder of tables.

    >>> import tempfile
    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> _ = tree.fault("fan", mtbf=1000)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write(tree, Path(folder, "fan.yaml"))
    ...     read(Path(folder, "fan.yaml")).same_as(tree)
    True
    """
    model.check()
    path = Path(path)
    writers = {
        extension: found.write
        for found in _formats()
        for extension in found.extensions
        if found.write and (not found.kinds or model.kind in found.kinds)
    }
    extension = FOLDER if os.path.isdir(path) else path.suffix.lower()
    if extension not in writers:
        choices = some((known or "a folder name" for known in writers), 20)
        raise InputError(f"cannot write a {model.kind} model as '{extension or 'a folder'}'; use {choices}", str(path))
    with located(str(path)):
        write_whole(writers[extension](model, path))


def _formats() -> list[Format]:
    load_all(f"{__package__}.formats")
    return _FORMATS


def _reader_of(path: Path) -> Format:
    is_folder = os.path.isdir(path)
    start = "" if is_folder else read_start(path)
    extension = FOLDER if is_folder else path.suffix.lower() or "no extension"
    candidates = [found for found in _formats() if extension in found.extensions]
    if candidates and not any(found.read for found in candidates):
        raise InputError(f"{candidates[0].name} is written but never read; keep the model as .yaml", str(path))
    if not candidates:
        known = some(sorted({known for found in _FORMATS if found.read for known in found.extensions if known}), 30)
        raise InputError(f"cannot tell the format from '{extension}'; use a folder of tables or {known}", str(path))
    if not is_folder and not start.strip():
        raise InputError("is empty; check the path", str(path))
    for found in candidates:
        if len(candidates) == 1 or found.recognises(start):
            return found
    raise InputError(f"the content is none of {some(found.name for found in candidates)}; check its start", str(path))
