"""The one place that reads and writes files: text in any common encoding, and output whole or not at all."""

import codecs
import os
import re
import uuid
from collections.abc import Mapping
from pathlib import Path

from ..models.errors import InputError, hint
from .options import ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_WESTERN = re.compile(r"\ufffd|[^\x00-\x7f\xa0]{4}")
"""Western text has an accent here and there. A run of such bytes is another script in its own code page."""


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        advice = hint(path.name, sorted(os.listdir(path.parent))) if path.parent.is_dir() else ""
        raise InputError(f"no such file; {advice if advice.endswith('?') else 'check the path'}", str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path", str(path)) from None


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the first bytes give away, if they do."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def read_text(path: Path, options: ReadOptions) -> str:
    """A file's text, with every line end as a newline."""
    data = read_bytes(path)
    encoding = marked_encoding(data) or options.encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", errors="replace")
        line = data[: error.start].decode(encoding or "utf-8", errors="replace").count("\n") + 1
        if encoding or _NOT_WESTERN.search(text):
            message = f"is not {encoding or 'UTF-8'} text; name its encoding with --encoding, such as cp1251 or gbk"
            raise InputError(message, f"{path}, line {line}") from None
        if not data.decode("utf-8", errors="ignore").isascii():
            message = "mixes UTF-8 with another encoding; retype this line's accents, or give --encoding"
            raise InputError(message, f"{path}, line {line}") from None
        options.note(f"{path} is not UTF-8 and was read as Windows-1252; if names look wrong, give --encoding")
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS programs
    if "\0" in text:
        raise InputError("is not a text file; save it as UTF-8 text", str(path))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```") and text.rstrip().endswith("\n```"):  # copied with its Markdown fence
        return text[text.index("\n") :].rstrip().removesuffix("```")
    return text


def write_whole(files: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them there only when all are complete."""
    drafts = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex}") for path in files}
    path = None
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path].write_bytes(content)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another place", str(path)) from None
    finally:
        for draft in drafts.values():
            if os.path.exists(draft):
                draft.unlink()
