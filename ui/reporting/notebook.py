"""Models and results in a notebook's cell: static HTML, for which nothing more is computed."""

from importlib import resources
from xml.etree.ElementTree import Element

from ...engines.result import Result
from ...models import FaultgraphError, Model
from ...translate.drawing.markup import Content, serialised, tag
from ..tables import facts_of, tables_of
from .answers import sentences, size_of
from .html_tables import html_facts, html_list, html_table
from .model_view import ModelView
from .words import Words

_MOST_ROWS = 200
KINDS = {
    "faulttree": "fault tree",
    "dmatrix": "D-matrix",
    "ctbn": "continuous-time Bayesian network",
    "ctmc": "continuous-time Markov chain",
    "bayes": "Bayesian network",
    "gspn": "stochastic Petri net",
    "mbspn": "monitored Petri net (mBSPN)",
    "ltpn": "labelled time Petri net",
    "hybrid": "hybrid Petri net",
}


def to_html(result: Result) -> str:
    words = Words(result)
    return _view(
        tag("h3", result.title) if result.title else None,
        tag("p", conditions) if (conditions := words.conditions()) else None,
        html_list(sentences(words)),
        (html_table(table, most=_MOST_ROWS) for table in tables_of(result).values() if table.shown != 0),
        html_facts(facts_of(result)),
        html_list(result.warnings, class_="warnings"),
    )


def to_model_html(model: Model) -> str:
    """A model that is still being built says what it lacks."""
    name = tag("b", f"{model.name}: ") if model.name else None
    try:
        model.check()
    except FaultgraphError as error:
        return _view(tag("p", name, f"An unfinished {KINDS.get(model.kind, model.kind)}: {error}"))
    picture = ModelView(model).figure()[0] if len(model) else None
    return _view(tag("p", name, description(model)), picture, html_list(model.notes, class_="warnings"))


def description(model: Model) -> str:
    return f"A {KINDS.get(model.kind, model.kind)} with {size_of(model.summary())}."


def asset(name: str, *files: str) -> Element:
    """A `style` or `script` element that holds these files of ours."""
    element = Element(name)
    element.text = "".join(resources.files(__package__).joinpath(file).read_text("utf-8") for file in files)
    return element


def _view(*content: Content) -> str:
    return serialised(tag("div", asset("style", "view.css"), content, class_="faultgraph"))
