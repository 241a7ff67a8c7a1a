"""The one way to read and write XML: elements that know their lines, with entities refused."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers.expat import ErrorString

from ...models import checks, limits
from ...models.errors import InputError, UnsupportedError, located, unknown
from ..disk import read_start, read_text
from ..options import ReadOptions
from .scanning import below

_DECLARED = re.compile(r"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([^\"']+)")
_CUT_SHORT = ("no element found", "unclosed token", "unclosed CDATA section")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(eq=False, slots=True)
class Element:
    """An XML element. Tags and attribute names have no namespace, and `text` is its own, stripped at both ends."""

    tag: str
    attributes: dict[str, str]
    where: str
    text: str = ""
    children: list["Element"] = field(default_factory=list, repr=False)
    blank_lines: int = 0
    """How far below the tag the text starts."""

    @property
    def text_where(self) -> str:
        return below(self.where, self.blank_lines)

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
        """This element and all below it, each before its children, in the order of the file."""
        pending = [self]
        while pending:
            element = pending.pop()
            yield element
            pending += reversed(element.children)


def read_xml(path: Path, options: ReadOptions, tag: str, form: str) -> Element:
    """The root, `tag`, of a file in the format `form`. Nothing outside is fetched, and no entity is expanded."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    text = read_text(path, options, None if options.encoding else _declared_encoding(path))
    body = text.lstrip()
    if not body:
        raise InputError("is empty; check the path", str(path))
    items = body.count("<") - body.count("</") + body.count("=")
    limits.files.FILE_ITEMS.check(items, f"has about {items:,} elements and attributes", where=str(path))
    builder = _Builder(path, skipped_lines=text.count("\n", 0, len(text) - len(body)))
    parser = DefusedXMLParser(target=builder)
    builder.expat = parser.parser
    builder.expat.specified_attributes = True  # defaults in a DTD would multiply with the elements
    try:
        parser.feed(body)
        parser.close()
    except DefusedXmlException:
        raise InputError("declares an XML entity, and these are not read; write its text out", builder.where) from None
    except ElementTree.ParseError as error:
        where, problem = f"{path}, line {error.position[0] + builder.skipped_lines}", ErrorString(error.code)
        advice = "it may have been cut short" if problem in _CUT_SHORT else "check its tags and '&' signs"
        raise InputError(f"is not valid XML ({problem}); {advice}", where) from None
    root = builder.open[0].children[0]
    if root.tag != tag:
        raise InputError(
            f"is not {form}, as it starts with <{root.tag}> and not <{tag}>; check the extension", root.where
        )
    return root


def root_tag(start: str) -> str:
    """The tag of the root, from the start of a file's text, for `Format.recognises`. Empty if it is not XML."""
    found = re.search(r"<(?:[\w.-]++:)?([^\W\d][\w.-]*)", re.sub(r"<!--.*?(?:-->|\Z)", "", start, flags=re.DOTALL))
    return found[1] if found and start.lstrip().startswith("<") else ""


def to_xml(root: ElementTree.Element) -> bytes:
    """An indented UTF-8 document."""
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode").replace("\r", "&#13;")
    return holdable(f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n').encode()


def holdable(text: str) -> str:
    """The text of a document, refused if it has a character that XML forbids."""
    if found := _NOT_XML.search(text):
        raise UnsupportedError(f"XML cannot hold the character {found[0]!r} of a name or description; write .yaml")
    return text


def _declared_encoding(path: Path) -> str | None:
    """The code page that the declaration names. Unicode shows in the bytes themselves, whatever is declared."""
    declared = _DECLARED.match(read_start(path))
    if declared is None:
        return None
    try:
        b"<".decode(declared[1], errors="ignore")
    except (LookupError, ValueError):
        message = f"declares the unknown encoding '{declared[1][:40]}'; give --encoding"
        raise InputError(message, f"{path}, line 1") from None
    name = codecs.lookup(declared[1]).name
    if name.startswith(("utf", "ascii")):
        return None
    return "cp1252" if name == "iso8859-1" else name  # Windows programs declare the one and write the other


class _Builder:
    """The target of the parser's events."""

    def __init__(self, path: Path, skipped_lines: int) -> None:
        self.path, self.skipped_lines = str(path), skipped_lines
        self.expat: Any = None
        self.open = [Element("", {}, self.path)]
        self.texts: list[list[str]] = [[]]

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.expat.CurrentLineNumber + self.skipped_lines}"

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(_local(tag), {_local(name): value for name, value in attributes.items()}, self.where)
        self.open[-1].children.append(element)
        self.open.append(element)
        self.texts.append([])

    def data(self, text: str) -> None:
        self.texts[-1].append(text)

    def end(self, tag: str) -> None:
        element, text = self.open.pop(), "".join(self.texts.pop())
        element.text = text.strip()
        element.blank_lines = text.count("\n", 0, len(text) - len(text.lstrip())) if element.text else 0


def _local(name: str) -> str:
    return name.rpartition("}")[2]
