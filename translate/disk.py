"""The one place that reads and writes files: text in any common encoding, and output whole or not at all."""

import codecs
import contextlib
import errno
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from ..models import limits
from ..models.errors import InputError, hint
from .options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_WESTERN = re.compile(r"\ufffd|[^\x00-\x7f\xa0]{4}")
"""Western text has an accent here and there. A run of such bytes is another script in its own code page."""
_PIECE = 1 << 20


def read_bytes(path: Path) -> bytes:
    """A whole file. A pipe or a device has no size, so the limit is also checked as the bytes come."""
    pieces, size, limit = [], 0, limits.files.FILE_BYTES
    with _reading(path), path.open("rb") as file:
        stated = os.fstat(file.fileno()).st_size
        limit.check(stated, f"has {stated:,} bytes", where=str(path))
        while piece := file.read(max(stated - size, _PIECE)):
            pieces.append(piece)
            size += len(piece)
            limit.check(size, f"has {size:,} bytes or more", where=str(path))
    return b"".join(pieces)


def read_start(path: Path) -> str:
    """The start of a file's text, to tell its format by. Only its ASCII characters can be relied on."""
    with _reading(path):
        if path.exists() and not path.is_file():
            raise InputError("is a pipe or a device; save the model to a file first", str(path))
        with path.open("rb") as file:
            data = file.read(_PIECE)
    return _tidy(data.decode(_marked_encoding(data) or "latin-1", errors="replace"))


def read_text(path: Path, options: ReadOptions, declared: str | None = None) -> str:
    """A file's text, with every line end as a newline, and each accent joined to its letter.

    The encoding is the one that its first bytes show, else that of `options`, else UTF-8 if it fits, else the one
    that the file has `declared`, else Windows-1252. A declaration is often left over from an earlier save.
    """
    data = read_bytes(path)
    encoding = _marked_encoding(data) or options.encoding
    if encoding is None and not _fits_utf8(data):
        encoding = declared or _guessed_encoding(data, path, options)
    try:
        text = _tidy(data.decode(encoding or "utf-8"))
    except UnicodeError as error:
        raise _not_encoded(encoding or "UTF-8", data, error, path) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("is not a text file; save it as UTF-8 text", f"{path}, line {line}")
    return unicodedata.normalize("NFC", text)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    if "\0" in str(path):
        raise InputError("no such file; check the path", repr(str(path)))
    try:
        yield
    except FileNotFoundError:
        advice = hint(path.name, sorted(os.listdir(path.parent))) if os.access(path.parent, os.R_OK) else ""
        raise InputError(f"no such file; {advice if advice.endswith('?') else 'check the path'}", str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path", str(path)) from None


def _marked_encoding(data: bytes) -> str | None:
    """By a byte-order mark, or by the zero that UTF-16 puts beside each ASCII character."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) // 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _fits_utf8(data: bytes) -> bool:
    with contextlib.suppress(UnicodeDecodeError):
        return data.isascii() or bool(data.decode())
    return False


def _guessed_encoding(data: bytes, path: Path, options: ReadOptions) -> str:
    """Windows-1252 where that is plausible. Else UTF-8, so that decoding points to the line at fault."""
    if _NOT_WESTERN.search(data.decode("cp1252", errors="replace")):
        return "UTF-8"
    if not data.decode(errors="ignore").isascii():
        line = data.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        message = "mixes UTF-8 with another encoding; retype this line's accents, or give --encoding"
        raise InputError(message, f"{path}, line {line}")
    options.note(f"{path} is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding")
    return "cp1252"


def _not_encoded(encoding: str, data: bytes, error: UnicodeError, path: Path) -> InputError:
    start = error.start if isinstance(error, UnicodeDecodeError) else 0
    line = len((data[:start].replace(b"\0", b"") + b".").splitlines())
    advice = "it may have been cut short" if len(data) - start < 2 and _marked_encoding(data) else ""
    advice = advice or "name its encoding with --encoding, such as cp1251 or gbk"
    return InputError(f"is not {encoding} text; {advice}", f"{path}, line {line}")


def _tidy(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")  # the latter is the end-of-file mark of DOS programs
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```") and "\n" in text:  # copied with its Markdown fence
        return text[text.index("\n") :].rstrip().removesuffix("```")
    return text


def write_whole(files: Mapping[Path, bytes]) -> None:
    """Write all the files or none: a failure or Ctrl-C leaves the old files, and no draft or new folder.

    A link is followed, and a file that is replaced keeps its permissions.
    """
    with contextlib.ExitStack() as clean_up, contextlib.ExitStack() as undo:
        drafts = {}
        for path, content in files.items():
            with _writing(path):
                target = Path(os.path.realpath(path))
                if target.exists() and not target.is_file():
                    target.write_bytes(content)  # a device or a pipe must not be replaced, and a folder fails here
                    continue
                for folder in (folder for folder in reversed(target.parents) if not folder.exists()):
                    undo.callback(_attempt, os.rmdir, folder)
                    folder.mkdir(exist_ok=True)
                drafts[target] = path, _draft(target, content, undo)
        for target, (path, draft) in drafts.items():
            with _writing(path):
                if not target.exists():
                    undo.callback(_attempt, os.unlink, target)
                elif len(drafts) > 1:
                    old = draft.with_suffix(".old")
                    undo.callback(_attempt, os.replace, old, target)
                    clean_up.callback(_attempt, os.unlink, old)
                    target.replace(old)
                draft.replace(target)
        undo.pop_all()


def _draft(target: Path, content: bytes, undo: contextlib.ExitStack) -> Path:
    draft = target.with_name(f".faultgraph-{uuid.uuid4().hex}")
    undo.callback(_attempt, os.unlink, draft)
    with draft.open("xb") as file:
        if target.exists():
            if not os.access(target, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            _attempt(shutil.copymode, target, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    return draft


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another place", str(path)) from None


def _attempt(action: Callable[..., object], *paths: Path) -> None:
    with contextlib.suppress(OSError):
        action(*paths)
