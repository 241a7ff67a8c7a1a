"""Every example in the manual runs, and prints what its page shows."""

import doctest
import re
from pathlib import Path

import pytest

from support.manual import PAGES, blocks, commands, first_missing, prose

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@every_page
def test_examples_run(page, cli, tmp_path, monkeypatch, own_registries):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page):
        where = f"{page.name}, line {block.line}"
        if block.title:
            Path(block.title).parent.mkdir(parents=True, exist_ok=True)
            Path(block.title).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            exec(compile("\n" * block.line + block.text, str(page), "exec"), names)
        elif block.language == "pycon":
            example = doctest.DocTestParser().get_doctest(block.text, names, page.name, str(page), block.line)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, clear_globs=False).failed, where
            names = example.globs
        elif block.language == "console":
            for words, shown in commands(block):
                output = output_of(words, cli, fails=any(line.startswith("error:") for line in shown))
                missing = first_missing(shown, output)
                assert missing is None, f"{where}: `{' '.join(words)}` does not print\n{missing}\nbut\n{output}"


def output_of(words, cli, fails):
    if words[0] == "cat":
        return Path(words[1]).read_text(encoding="utf-8-sig")
    assert words[0] == "faultgraph"
    run = cli(*words[1:])
    assert (run.status in (2, 3)) if fails else (run.status == 0), f"{' '.join(words)}\n{run.out}{run.err}"
    return run.out + run.err


@every_page
def test_no_example_escapes(page):
    found = blocks(page)
    for number, block in enumerate(found):
        where = f"{page.name}, line {block.line}"
        if block.title:
            name = Path(block.title).parts[0]
            assert any(name in later.text for later in found[number + 1 :]), f"{where}: no example reads {name}"
        elif block.language == "sh":
            assert all(line.split()[0] in ("make", "pip", "dask") for line in block.text.splitlines()), where
        else:
            assert block.language in ("console", "python", "pycon", "text"), f"{where}: give it a title"
            assert block.language != "text" or not re.search(r"(?m)^\W*faultgraph ", block.text), where
    assert "```" not in prose(page)
    assert not re.findall(r"\n\n    \S.*", prose(page)), "fence the indented examples"


@every_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(target))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], name


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in prose(PAGES[0])] == []


@pytest.mark.parametrize(
    ("shown", "missing"),
    [
        (["a  1,000.5", "b 0.25 ± 0.01"], None),
        (["a ...", "...", "engine: x, 9.99 s"], None),
        (["a 1,000.6"], "a 1,000.6"),
        (["a 1,000.5", "c F1"], "c F1"),
        (["c F2"], "c F2"),
        (["b 0.5 ± 0.01"], "b 0.5 ± 0.01"),
        (["c F1", "...", "a ..."], "a ..."),
    ],
)
def test_a_stale_output_is_noticed(shown, missing):
    assert first_missing(shown, "title\n───\na   1,000.5\nb  0.26 ± 0.011\n\nc F1\nengine: x, 0.01 s") == missing
