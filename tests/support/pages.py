"""Reading reports as a browser does: their text, and the pages themselves in headless Chromium."""

import html
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from faultgraph import FaultTree

AWKWARD, FORMULA = "Seal<b>&</b>", "=1+1"
_OFFLINE = (
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
    "--enable-logging=stderr",
)


def awkward_tree():
    tree = FaultTree(name="</title><i>plant")
    seal = tree.fault(AWKWARD, mtbf=100, mttr=5, description='</text><script>alert("x")</script>')
    tree.gate("top", seal | (tree.fault(FORMULA, mtbf=400, mttr=5) & tree.fault('a\\"b\\', mtbf=50, mttr=5)))
    return tree


def wide_tree(groups=100):
    """1 + 5 * groups nodes. The later a group, the likelier it is to fail."""
    tree = FaultTree()
    parts = [[tree.event(f"e{i}.{j}", 0.01 + i / 1000) for j in range(4)] for i in range(groups)]
    tree.gate("top", "or", [tree.gate(f"g{i}", "2/4", events) for i, events in enumerate(parts)])
    return tree


class Page(HTMLParser):
    """`text` is by the id of a section, and `tags` has the name of every element."""

    def __init__(self, source):
        super().__init__()
        self.text, self.tags, self._section, self._is_code = {}, [], "", False
        self.feed(source if isinstance(source, str) else source.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self._is_code = tag in ("style", "script")
        if tag == "section":
            self._section = dict(attributes)["id"]

    def handle_data(self, data):
        if not self._is_code:
            self.text[self._section] = self.text.get(self._section, "") + data + "\n"


def in_chromium(pages, probe, width=360):
    """Open local files, and give what the function `probe` returns for each one's window, and the console's lines."""
    browser = shutil.which("chromium") or pytest.skip("needs chromium")
    folder = pages[0].parent
    frames = "".join(f'<iframe src="{page.name}" width="{width}" height="700"></iframe>' for page in pages)
    script = f"onload = () => {{ out.textContent = JSON.stringify(Array.from(frames, {probe})); }}"
    (folder / "frames.html").write_text(f'<!DOCTYPE html><pre id="out"></pre>{frames}<script>{script}</script>')
    command = [
        browser,
        *_OFFLINE,
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
        (folder / "frames.html").as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    found = re.search(r'<pre id="out">(.+?)</pre>', done.stdout, re.DOTALL)
    assert found, console
    return json.loads(html.unescape(found[1])), console
