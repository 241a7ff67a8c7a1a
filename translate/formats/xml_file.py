"""The one way to read and write XML: elements that know their lines, with entities refused."""

import codecs
import dataclasses
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

from ...models import checks
from ...models.errors import InputError, located, unknown
from ..disk import marked_encoding, read_bytes, read_text
from ..options import ReadOptions

MOST_DEPTH = 200
_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([^\"']+)")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(eq=False)
class Element:
    """An XML element. Tags and attribute names have no namespace, and `text` is its own, stripped at both ends."""

    tag: str
    attributes: dict[str, str]
    where: str
    text: str = ""
    children: list["Element"] = field(default_factory=list, repr=False)
    text_where: str = ""
    """Where the text starts, which may be below the tag."""

    def all(self, *tags: str) -> list["Element"]:
        """The children that have one of these tags."""
        return [child for child in self.children if child.tag in tags]

    def optional(self, *tags: str) -> "Element | None":
        """The child with one of these tags, if there is one. Two are an error."""
        found = self.all(*tags)
        if len(found) > 1:
            raise InputError(f"<{self.tag}> has more than one <{found[1].tag}>; keep one", found[1].where)
        return found[0] if found else None

    def one(self, *tags: str) -> "Element":
        found = self.optional(*tags)
        if found is None:
            raise InputError(f"<{self.tag}> has no <{tags[0]}>; add it", self.where)
        return found

    def attribute(self, name: str) -> str:
        """An attribute that must be there."""
        if name not in self.attributes:
            raise InputError(f"<{self.tag}> has no '{name}' attribute; add it", self.where)
        return self.attributes[name]

    def number(self, attribute: str | None = None) -> float:
        """An attribute, else the text, as a number."""
        with located(self.where):
            if attribute is None:
                return checks.number_from(f"<{self.tag}>", self.text)
            return checks.number_from(f"'{attribute}' of <{self.tag}>", self.attribute(attribute))

    def only(self, known: Iterable[str]) -> None:
        """Refuse any child that is not among `known`, so that none is skipped in silence."""
        known = list(known)
        for child in self.children:
            if child.tag not in known:
                raise unknown(f"element in <{self.tag}>", child.tag, known, child.where)

    def walk(self) -> Iterator["Element"]:
        """This element and all below it, in the order of the file."""
        yield self
        for child in self.children:
            yield from child.walk()


def read_xml(path: Path, options: ReadOptions) -> Element:
    """The root of an XML file. Nothing outside the file is fetched, and no entity is expanded."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    text = _decoded(path, options)
    body = text.lstrip()
    if not body:
        raise InputError("is empty; check the path", str(path))
    builder = _Builder(path, skipped_lines=text[: len(text) - len(body)].count("\n"))
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    try:
        parser.feed(body)
        parser.close()
    except DefusedXmlException:
        raise InputError("declares an XML entity, and these are not read; write its text out", builder.where) from None
    except ElementTree.ParseError as error:
        where = f"{path}, line {error.position[0] + builder.skipped_lines}"
        raise InputError(f"is not valid XML ({ErrorString(error.code)}); check its tags and '&' signs", where) from None
    return builder.open[0].children[0]


def root_tag(head: bytes) -> str:
    """The tag of the root, from a file's first bytes, for `Format.recognises`. Empty if they are not XML."""
    text = head.decode(marked_encoding(head) or "latin-1", errors="replace")
    found = re.search(r"<(?:[\w.-]+:)?([^\W\d][\w.-]*)", re.sub(r"<!--.*?(?:-->|\Z)", "", text, flags=re.DOTALL))
    return found[1] if found and text.lstrip().startswith("<") else ""


def to_xml(root: ElementTree.Element) -> bytes:
    """An indented UTF-8 document."""
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    if found := _NOT_XML.search(text):
        raise InputError(f"XML cannot hold the character {found[0]!r}; take it out of the model, or write YAML")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def _decoded(path: Path, options: ReadOptions) -> str:
    """A byte-order mark decides the encoding, then `--encoding`, then the declaration."""
    declared = _DECLARED.match(read_bytes(path, most=1024))
    if declared is None or options.encoding:
        return read_text(path, options)
    name = declared[1].decode("ascii", errors="replace")
    try:
        b"<".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise InputError(f"declares the unknown encoding '{name}'; give --encoding", f"{path}, line 1") from None
    # The declaration was legible as ASCII, so one that says UTF-16 is left over from an earlier save.
    is_unicode = codecs.lookup(name).name.startswith(("utf", "ascii"))
    return read_text(path, options if is_unicode else dataclasses.replace(options, encoding=name))


class _Builder:
    """The target of the parser's events."""

    def __init__(self, path: Path, skipped_lines: int) -> None:
        self.path, self.skipped_lines = path, skipped_lines
        self.expat: Any = None
        self.open = [Element("", {}, str(path))]
        self.texts: list[list[str]] = [[]]

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.expat.CurrentLineNumber + self.skipped_lines}"

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > MOST_DEPTH:
            raise InputError(f"is nested more than {MOST_DEPTH} elements deep; flatten it", self.where)
        element = Element(_local(tag), {_local(name): value for name, value in attributes.items()}, self.where)
        self.open[-1].children.append(element)
        self.open.append(element)
        self.texts.append([])

    def data(self, text: str) -> None:
        self.texts[-1].append(text)

    def end(self, tag: str) -> None:
        element, text = self.open.pop(), "".join(self.texts.pop())
        element.text = text.strip()
        file, _, line = element.where.rpartition(" ")
        blank_lines = text.count("\n", 0, text.find(element.text))
        element.text_where = f"{file} {int(line) + blank_lines}"


def _local(name: str) -> str:
    return name.rpartition("}")[2]
