"""Case studies. Each is a folder with its model files, and a `study` module that only asks questions."""

import importlib
import os
import pkgutil
from pathlib import Path
from types import ModuleType

from ..engines import Result
from ..engines.analysis import timed
from ..engines.query import Progress, Query
from ..engines.result import Table
from ..models.errors import InputError, unknown
from ..translate.disk import read_bytes, write_whole
from ..translate.formats.yaml_file import to_yaml

__all__ = ["case"]


def case(
    name: str | None = None,
    *,
    export: str | os.PathLike[str] | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Run a paper's study, or list the studies. With `export`, write its files to that folder instead.

    A study module has `model()`, `run(samples=, seed=, progress=)`, a docstring of the form "Title: what it asks", and
    optionally `ASSUMED`, which says what its paper does not give.

    >>> [row["agrees"] for row in case("batch-mixing").details["table_4"].rows]
    [True, True, True, True]
    """
    known = [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__) if module.ispkg]
    if name is None:
        if export is not None:
            raise InputError(f"--export needs the name of a case; choose from {', '.join(known)}")
        rows = [{"case": each, "about": _about(_study(each))} for each in known]
        return Result("case", details={"cases": Table("Case studies", rows)})
    if name not in known:
        raise unknown("case", name, known)
    study = _study(name)
    if export is None:
        query = Query(samples=samples, seed=seed)
        result = timed(lambda: study.run(samples=samples, seed=seed, progress=progress))
        result.title = _about(study).partition(":")[0]
        if hasattr(study, "ASSUMED"):
            result.warnings.insert(0, f"assumed, as the source was incomplete: {study.ASSUMED}")
        return result if result.origin else result.about("case", study.model(), query)
    sources = [file for file in Path(str(study.__file__)).parent.iterdir() if file.is_file() and file.suffix != ".py"]
    files = {Path(export, f"{name}.yaml"): to_yaml(study.model()).encode()}
    files |= {Path(export, file.name): read_bytes(file) for file in sources}
    write_whole(files)
    return Result("case", details={"written": sorted(map(str, files))})


def _about(study: ModuleType) -> str:
    return (study.__doc__ or "").partition("\n")[0]


def _study(name: str) -> ModuleType:
    return importlib.import_module(f".{name.replace('-', '_')}.study", __name__)
