import json
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(prefix="faultgraph-tests-")
ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture
def shared():
    """The folder of public models and papers that may stand beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs ../shared")
    return folder


@pytest.fixture
def pump_folder():
    return ROOT / "cases" / "pump"


@pytest.fixture
def pump(pump_folder):
    import faultgraph

    return faultgraph.read(pump_folder)


@pytest.fixture
def own_registries(monkeypatch):
    """Forget the engines, translators and formats that a test registers."""
    from faultgraph.engines import custom, registry
    from faultgraph.translate import files, routes

    routes.translators()
    monkeypatch.setattr(files, "_FORMATS", list(files._formats()))
    monkeypatch.setattr(routes, "_CUSTOM", {})
    monkeypatch.setattr(routes, "_BUILT_IN", dict(routes._BUILT_IN))
    monkeypatch.setattr(custom, "_names", set())
    monkeypatch.setattr(registry, "_ENGINES", dict(registry._ENGINES))


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process."""
    from faultgraph.ui.cli import main

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["faultgraph", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
