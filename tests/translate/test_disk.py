import errno
import os
from pathlib import Path

import pytest

from faultgraph import InputError
from faultgraph.translate.disk import read_text, write_whole
from faultgraph.translate.options import ReadOptions

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_text() for path in folder.rglob("*")}


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize(
    ("owner", "step", "call"), [*((os, "fsync", n) for n in range(3)), *((Path, "replace", n) for n in range(5))]
)
def test_a_failure_at_any_step_leaves_what_was_there(tmp_path, monkeypatch, failure, owner, step, call):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text("old")
    real, calls = getattr(owner, step), iter(range(99))

    def fail_once(*arguments):
        real(*arguments)
        if next(calls) == call:
            raise failure

    monkeypatch.setattr(owner, step, fail_once)
    with pytest.raises(InputError if isinstance(failure, OSError) else KeyboardInterrupt):
        write_whole({tmp_path / name: b"new" for name in ("a.csv", "new/folder/c.csv", "b.csv")})
    assert contents(tmp_path) == {"a.csv": "old", "b.csv": "old"}


def test_several_files_replace_the_old_ones_and_leave_nothing_else(tmp_path):
    (tmp_path / "a").write_text("old")
    write_whole({tmp_path / "a": b"1", tmp_path / "in" / ("b" * 250): b"2"})
    assert contents(tmp_path) == {"a": "1", "in": False, str(Path("in", "b" * 250)): "2"}


@pytest.mark.parametrize("second", ["folder", "file/below", "x" * 300])
def test_one_impossible_file_stops_them_all(tmp_path, second):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").write_text("old")
    with pytest.raises(InputError, match=f"{second[-5:]}: cannot be written"):
        write_whole({tmp_path / "first": b"new", tmp_path / second: b"new"})
    assert contents(tmp_path) == {"folder": False, "file": "old"}


@posix
def test_a_link_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_whole({link: b"new"})
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o640)


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as other_end:
        write_whole({pipe: b"new"})
        assert (other_end.read(), pipe.is_fifo()) == (b"new", True)


@pytest.mark.parametrize(
    ("saved", "given", "declared"),
    [("utf-16-le", None, None), ("utf-16-be", None, "cp1251"), ("cp1251", None, "cp1251"), ("cp1251", "cp1251", "gbk")],
)
def test_text_in_another_script(tmp_path, saved, given, declared):
    (tmp_path / "a").write_bytes("Фильтр: 1\r\nШлюз: 2".encode(saved))
    assert read_text(tmp_path / "a", ReadOptions(encoding=given), declared) == "Фильтр: 1\nШлюз: 2"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        ("a\rb\r Фильтр".encode("cp1251"), "line 3: is not UTF-8 text.*--encoding"),
        ("é\n".encode() + "é!".encode("cp1252"), "line 2: mixes UTF-8"),
        ("a\nbc".encode("utf-16")[:-1], "line 2: .*cut short"),
        (b"a line of text\nand then \0\0", "line 2: is not a text file"),
    ],
)
def test_text_that_cannot_be_decoded_is_located(tmp_path, data, said):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=said):
        read_text(tmp_path / "a", ReadOptions())
