"""The pages that list things list them all."""

import re

import faultgraph as fg
from support import limit_tables
from support.manual import PAGES, ROOT, prose


def test_the_limits_are_those_in_force():
    stale = limit_tables.PAGE.read_text(encoding="utf-8") != limit_tables.fresh_page()
    assert not stale, "run python tests/support/limit_tables.py"


def test_the_api_page_has_every_public_name():
    assert set(fg.__all__) - set(re.findall(r"`(\w+)`", prose(ROOT / "docs" / "api.md"))) == set()


def test_the_readme_has_every_command(cli):
    commands = re.findall(r"(?m)^  ([a-z]+)  ", cli("--help").out)
    assert "analyze" in commands
    assert [name for name in commands if f"`{name}`" not in prose(PAGES[0])] == []


def test_the_architecture_names_only_files_that_exist():
    paths = re.findall(r"`((?:models|translate|engines|ui|tests)/[\w/.]*)`", prose(ROOT / "docs" / "architecture.md"))
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []
