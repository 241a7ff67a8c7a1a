"""The report: its sections in order, each left out where the result has nothing for it."""

import base64
import hashlib
import warnings
from xml.etree.ElementTree import Element

from ...engines import supplements
from ...engines.provenance import fingerprint, versions
from ...engines.result import Estimate, Result, Table
from ...models.errors import FaultgraphError, UnsupportedError
from ...models.parts import OK, PASS
from ...translate.drawing.markup import Content, serialised, tag
from .. import plots
from ..tables import facts_of, tables_of
from .answers import most_important, sentences, verdict
from .html_tables import html_facts, html_list, html_table
from .leading import headline
from .model_view import ModelView
from .notebook import asset, description
from .words import Words

_TITLES = {
    "analyze": "Analysis",
    "diagnose": "Diagnosis",
    "validate": "Validation",
    "cutsets": "Minimal cut sets",
    "hazards": "Hazard search",
    "risk": "Risk ranking",
    "fit": "Rates fitted to a log",
    "simulate": "Simulation",
    "campaign": "Fault injection",
    "compare": "Comparison of methods",
    "info": "Contents",
}
_RANKINGS = ("causes", "cutsets", "importance", "minimal_causes", "fix_first", "ranking", "geometric_mean")
_CHECKS = ("comparisons", "network_comparisons", "engines", "convergence")
_CHECK_FACTS = ("verdict", "threshold", "exact_engine", "bayesian_network")
_RUN_FACTS = ("engine", "samples", "effective_sample_size", "seed", "seeds", "draws", "effective_draws")
_PROVENANCE = ("model_hash", "versions")
_MOST_SVG_BYTES = 1_500_000


def to_page(result: Result, *, title: str | None = None, brief: bool = False, command: str | None = None) -> str:
    page, script = _Page(result, brief), asset("script", "page.js")
    title, sections = title or page.title(), page.sections(command)
    digest = base64.b64encode(hashlib.sha256((script.text or "").encode()).digest()).decode()
    # The browser itself then refuses any request, and any script but this one.
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("link", rel="icon", href="data:,"),
        asset("style", "view.css", "page.css"),
    )
    links = tag("nav", (tag("a", name, href=f"#{_anchor(name)}") for name in sections))
    parts = (tag("section", tag("h2", name), content, id=_anchor(name)) for name, content in sections.items())
    body = tag("body", tag("header", tag("h1", title), links), tag("main", parts), script, class_="faultgraph")
    return "<!DOCTYPE html>\n" + serialised(tag("html", head, body, lang="en"))


class _Page:
    def __init__(self, result: Result, brief: bool) -> None:
        self.result, self.words = result, Words(result)
        self.tables = {key: table for key, table in tables_of(result).items() if table.shown != 0}
        self.facts, self.leading = facts_of(result), headline(self.words)
        self.targets = list(dict.fromkeys(row.target for row in self.leading if row.target))
        self.check = result if "verdict" in result.details else None
        self.unchecked = "a brief report runs no second engine"
        self.course: Result | None = None
        self.causes: Result | None = None
        if not brief:
            self._supplement()

    def title(self) -> str:
        kind, model = _TITLES.get(self.words.verb, self.words.verb.capitalize() or "Result"), self.words.model
        return self.result.title or (f"{kind}: {model.name}" if model is not None and model.name else kind)

    def sections(self, command: str | None) -> dict[str, list[Content]]:
        ranked = [key for key in self.tables if key in _RANKINGS or (key, self.words.verb) == ("faults", "diagnose")]
        others = [table for key, table in self.tables.items() if key not in (*ranked, *_CHECKS, "assumptions")]
        facts = {
            key: value for key, value in self.facts.items() if key not in (*_CHECK_FACTS, *_RUN_FACTS, *_PROVENANCE)
        }
        found = [table for table in self.causes.details.values() if isinstance(table, Table)] if self.causes else []
        sections: dict[str, list[Content]] = {
            "Answer": self._answer(),
            "Model": self._model(),
            "Plots": self._plots(),
            "Ranked causes": [
                html_table(table, bars=True) for table in (*map(self.tables.__getitem__, ranked), *found)
            ],
            "Results": [*map(html_table, others), html_facts(facts)],
            "Validation": self._validation(),
            "Assumptions": self._assumptions(command),
        }
        return {name: content for name, content in sections.items() if any(part is not None for part in content)}

    def _supplement(self) -> None:
        origin = self.words.origin
        if self.check is None:
            try:
                self.check = supplements.cross_check(self.result, origin)
            except FaultgraphError as refusal:
                self.unchecked = refusal.finding
        if self.targets:
            self.course = supplements.course(self.result, origin, self.targets)
            self.causes = supplements.causes(origin, self.targets[0])

    def _answer(self) -> list[Content]:
        told, check = sentences(self.words), self.check
        if self.causes and "importance" in self.causes.details:
            told.append(most_important(self.causes, self.words))
        if check and check is not self.result:
            told.insert(len(told) * (check.details["verdict"] == "agree"), verdict(check))
        if not told:
            return []
        notes = len(self._warnings())
        caution = tag(
            "a",
            f"Read this with the {'note' if notes == 1 else f'{notes} notes'} under Assumptions.",
            href="#assumptions",
        )
        box = tag(
            "div",
            tag("p", conditions, class_="given") if (conditions := self.words.conditions()) else None,
            tag("p", told[0], class_="lead"),
            html_list(told[1:]),
            tag("p", caution, class_="caution") if notes else None,
            class_="answer" + " bad" * bool(check and check.details["verdict"] != "agree"),
        )
        return [box]

    def _model(self) -> list[Content]:
        model = self.words.model
        if model is None or not len(model):
            return []
        view = ModelView.of(model, self.words, self.targets, self.causes)
        figure, is_whole = view.figure()
        about = tag("p", description(model), " ", model.graph.get("description"))
        return [about, figure, None if is_whole else view.whole()]

    def _plots(self) -> list[Content]:
        result = self.result
        usual = [] if self.words.verb == "diagnose" else _by_measure(result)  # a table ranks a diagnosis
        own = [result] if plots.has_own_plot(result) else usual
        sampled = "They come from runs of their own, and a band is the 95% interval at each time."
        band = sampled if supplements.is_sampled(result) else "They are exact."
        caption = f"The same figures at earlier times, worked out for this report. {band}"
        course = _by_measure(self.course) if self.course else []
        return [*(_plot(each, None if i else caption) for i, each in enumerate(course)), *map(_plot, own)]

    def _validation(self) -> list[Content]:
        if self.words.verb == "compare":
            return [tag("p", "Each method is scored under Results.")]
        if self.check is None:
            return [tag("p", f"Not checked: {self.unchecked}.")] if self.result.estimates else []
        tables = [table for key, table in tables_of(self.check).items() if key in _CHECKS and table.shown != 0]
        agrees = self.check.details["verdict"] == "agree"
        where = None if tables else " The comparisons are under Results."
        facts = {key: self.check.details.get(key) for key in ("samples", "bayesian_network")}
        said = tag("p", verdict(self.check), where, class_="verdict" + " bad" * (not agrees))
        return [said, *map(html_table, tables), html_facts(facts)]

    def _warnings(self) -> list[str]:
        notes = [] if self.words.model is None else self.words.model.notes
        return list(dict.fromkeys([*notes, *self.result.warnings]))

    def _assumptions(self, command: str | None) -> list[Content]:
        model, query = self.words.model, self.words.query
        extras = [found for found in (self.check, self.course, self.causes) if found]
        more = dict.fromkeys(text for found in extras for text in found.warnings if text not in self._warnings())
        notes = [*self._warnings(), *(f"in what this report added: {text}" for text in more)]
        facts = {
            "observed": list(map(str, query.observations)),
            "forced": list(map(str, query.injections)),
            "engine": self.result.engine,
            **{key: self.facts[key] for key in _RUN_FACTS if key in self.facts},
            "seed": str(self.result.details.get("seed", query.seed)) if self.result.origin else None,
            "translated": " → ".join(model.route) if model is not None and len(model.route) > 1 else None,
            "model hash": None if model is None else fingerprint(model),
            "versions": versions(),
            "command": command,
        }
        plain = tag("p", "Every figure follows from the model as given. Reading and solving it raised no warning.")
        losses = [html_table(table) for key, table in self.tables.items() if key == "assumptions"]
        return [html_list(notes, class_="warnings") if notes or losses else plain, losses, html_facts(facts)]


def _by_measure(result: Result) -> list[Result]:
    """One for each measure that has more than one point, so that a page can break between their plots."""
    measures: dict[str, list[Estimate]] = {}
    for row in (row for row in result.estimates if row.state not in (OK, PASS)):
        measures.setdefault(row.measure, []).append(row)
    return [Result(result.engine, rows) for rows in measures.values() if len(rows) > 1]


def _plot(result: Result, caption: str | None = None) -> Element | None:
    try:
        figure = plots.to_plot(result)
    except UnsupportedError:
        return None
    with warnings.catch_warnings(action="ignore"):  # about glyphs that matplotlib lacks, and the browser supplies
        content, kind = plots.image(figure, "svg", live_text=True), "svg+xml"
        if len(content) > _MOST_SVG_BYTES:
            content, kind = plots.image(figure, "png"), "png"
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    width = f"min-width:{46 * figure.get_figwidth():.0f}px"
    image = tag("img", src=source, alt=caption or "A plot of the result", style=width)
    above = tag("figcaption", caption) if caption else None
    return tag("figure", above, tag("div", image, class_="scroll fitted", tabindex="0"))


def _anchor(name: str) -> str:
    return name.lower().replace(" ", "-")
