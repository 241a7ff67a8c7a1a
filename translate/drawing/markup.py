"""HTML and SVG as element trees. Text and attributes are escaped on writing, so neither can become markup."""

from collections.abc import Iterable
from typing import Literal, TypeAlias
from xml.etree.ElementTree import Element, tostring

Content: TypeAlias = "Element | str | Iterable[Content] | None"


def tag(name: str, /, *content: Content, **attributes: str | float | None) -> Element:
    """An element. `class_` stands for `class` and `stroke_width` for `stroke-width`. None is left out."""
    given = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value is not None}
    element = Element(name, {key: printable(v) if isinstance(v, str) else short(v) for key, v in given.items()})
    _append(element, content)
    return element


def serialised(element: Element, method: Literal["html", "xml"] = "html") -> str:
    return tostring(element, encoding="unicode", method=method)


def printable(text: str) -> str:
    """With a space for each control character, which XML cannot hold."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def short(coordinate: float) -> str:
    return f"{coordinate:.1f}".removesuffix(".0")


def _append(parent: Element, content: Content) -> None:
    if isinstance(content, Element):
        parent.append(content)
    elif isinstance(content, str):
        if len(parent):
            parent[-1].tail = (parent[-1].tail or "") + printable(content)
        else:
            parent.text = (parent.text or "") + printable(content)
    elif content is not None:
        for item in content:
            _append(parent, item)
