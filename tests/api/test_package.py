import doctest
import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import faultgraph

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("models", "translate", "engines", "cases", "ui")
SOURCES = sorted(path.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))


def import_name(path):
    return ".".join(("faultgraph", *path.with_suffix("").parts)).removesuffix(".__init__")


def test_every_public_name_resolves():
    for name in faultgraph.__all__:
        assert getattr(getattr(faultgraph, name), "__name__", name) == name


def test_every_package_ships():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {"faultgraph", *(import_name(path) for path in SOURCES if path.name == "__init__.py")}


@pytest.mark.parametrize("path", [path for path in SOURCES if ">>> " in (ROOT / path).read_text()], ids=str)
def test_docstring_examples(path):
    outcome = doctest.testmod(importlib.import_module(import_name(path)))
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "networkx", "jax"}),
        (["analyze", str(ROOT / "cases" / "pump"), "--time", "100"], {"jax", "pgmpy", "pandas", "matplotlib"}),
    ],
)
def test_heavy_libraries_wait_until_needed(words, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "faultgraph", *words], capture_output=True, text=True
    )
    assert done.returncode == 0
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not unwanted & imported
