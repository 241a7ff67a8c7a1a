"""XMLBIF 0.3."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from ...models.bayes_net import BayesNet
from ...models.errors import InputError, UnsupportedError
from ..bayes_spelling import Alphabet, numbers, spell
from ..files import Format, register_format
from ..options import ReadOptions
from .bayes_draft import Draft, Numbers
from .xml_file import Element, read_xml, root_tag, to_xml

_TRIMMED = r"(?!\s)[^\x00-\x1f]+(?<!\s)"


def read_xmlbif(paths: Sequence[Path], options: ReadOptions) -> BayesNet:
    network, draft = read_xml(paths[0], options, "BIF", "XMLBIF").one("NETWORK"), Draft()
    network.only(["NAME", "PROPERTY", "VARIABLE", "DEFINITION", "PROBABILITY"])
    for variable in network.all("VARIABLE"):
        _declare(draft, variable)
    for definition in network.all("DEFINITION", "PROBABILITY"):
        definition.only(["FOR", "GIVEN", "TABLE", "PROPERTY"])
        name, parents = definition.one("FOR").text, [given.text for given in definition.all("GIVEN")]
        table = definition.optional("TABLE")
        if table is None:
            raise InputError(f"node '{name}' has no <TABLE>; add it", definition.where)
        draft.flat_table(name, parents, Numbers(table.text, table.text_where), definition.where)
    title = network.optional("NAME")
    return draft.finished(title.text if title else "")


def _declare(draft: Draft, variable: Element) -> None:
    variable.only(["NAME", "OUTCOME", "VALUE", "TYPE", "PROPERTY"])
    name = variable.one("NAME").text
    for kind in (variable.attributes.get("TYPE", "nature"), *(child.text for child in variable.all("TYPE"))):
        if kind.lower() not in ("nature", "chance", "discrete"):
            message = f"'{name}' is a {kind} node, and only discrete chance nodes are read; remove it"
            raise UnsupportedError(message, variable.where)
    pairs = (child.text.partition("=") for child in variable.all("PROPERTY"))
    properties = {key.strip(): value.strip() for key, _, value in pairs}
    draft.declare(name, [state.text for state in variable.all("OUTCOME", "VALUE")], variable.where, properties)


def write_xmlbif(net: BayesNet, path: Path) -> dict[Path, bytes]:
    def add(parent: ElementTree.Element, tag: str, *texts: str) -> None:
        for text in texts:
            ElementTree.SubElement(parent, tag).text = text

    root = ElementTree.Element("BIF", VERSION="0.3")
    network = ElementTree.SubElement(root, "NETWORK")
    add(network, "NAME", net.name or "unknown")
    nodes = spell(net, Alphabet(_TRIMMED, _TRIMMED))
    for node in nodes:
        variable = ElementTree.SubElement(network, "VARIABLE", TYPE="nature")
        add(variable, "NAME", node.name)
        add(variable, "OUTCOME", *node.states)
        add(variable, "PROPERTY", *(f"{key} = {value}" for key, value in node.properties.items()))
    for node in nodes:
        definition = ElementTree.SubElement(network, "DEFINITION")
        add(definition, "FOR", node.name)
        add(definition, "GIVEN", *(parent.name for parent in node.parents))
        add(definition, "TABLE", "  ".join(map(numbers, node.rows)))
    return {path: to_xml(root)}


register_format(
    Format(
        name="XMLBIF",
        extensions=(".xmlbif", ".bifxml", ".xml"),
        read=read_xmlbif,
        write=write_xmlbif,
        kinds=("bayes",),
        recognises=lambda start: root_tag(start) == "BIF",
    )
)
