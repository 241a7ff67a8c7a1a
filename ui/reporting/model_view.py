"""A model drawn to be read: as much of it as fits a page, chosen around what matters, and coloured by a result."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import networkx as nx

from ...engines.result import Result
from ...models import Injection, Model, Observation
from ...models.errors import LimitError
from ...models.system import System
from ...translate.drawing.markup import tag
from ...translate.drawing.models import draw_nodes
from ..tables import number
from .shading import PALETTE, Shading, shading_of
from .words import Words

MOST_NODES = 3000
_BUDGETS = (60, 45, 32, 22, 14, 8)
_PAGE_WIDTH, _PAGE_HEIGHT, _PHONE_WIDTH = 700, 830, 360
_LEAST_SCALE = 0.64
"""Of a drawing on the printed page, below which its text is too small."""
_FEWEST_COLOURED, _LONGEST_PATH = 4, 5
_SEEN = {"color": "#1558b0", "penwidth": "3"}


@dataclass
class ModelView:
    """`notes` go into their nodes, and those in `given` are outlined as observed or forced."""

    model: Model
    shading: Shading | None = None
    targets: Sequence[str] = ()
    notes: Mapping[str, str] = field(default_factory=dict)
    given: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, words: Words, targets: Sequence[str], causes: Result | None) -> "ModelView":
        """Coloured by the result; by its `causes` if it is about so few nodes that their figures can be notes."""
        shading, notes = shading_of(words.result, words), {}
        if causes and (shading is None or len(shading.values) < _FEWEST_COLOURED):
            if shading:
                notes = {name: f"{shading.title}: {text}" for name, text in shading.texts.items()}
            shading = shading_of(causes, words)
        events: dict[str, Sequence[Observation | Injection]] = {
            "observed": words.query.observations,
            "forced": words.query.injections,
        }
        given = {
            node: f"{how} {str(event).removeprefix(event.name).removeprefix('=')}"
            for how, some in events.items()
            for event in some
            if (node := words.node(event.name))
        }
        asked = [] if words.verb == "diagnose" else [words.result.details.get("hazard"), *targets]
        nodes = [node for target in asked if isinstance(target, str) and (node := words.node(target))]
        return cls(model, shading, list(dict.fromkeys(nodes)), notes, given)

    def figure(self) -> tuple[Element, bool]:
        """The largest part that is legible in print, and whether that is the whole model."""
        order = list(itertools.islice(self._by_interest(), _BUDGETS[0]))
        for budget in dict.fromkeys(min(budget, len(order)) for budget in _BUDGETS):
            chosen = set(order[:budget])
            names = [name for name in self.model if name in chosen]
            ways = ["LR"] if isinstance(self.model, System) else ["TB", "LR"]
            svg = max((self._drawn(names, way) for way in ways), key=_scale)
            if _scale(svg) >= _LEAST_SCALE:
                break
        least = 0.75 * float(svg.attrib["width"])
        svg.set("style", f"min-width:{least:.0f}px")
        is_whole = len(names) == len(self.model)
        part = f"This is {len(names)} of its {len(self.model):,} nodes; “+N more” and “via N” count those left out. "
        outlines = "A blue outline marks what was observed or forced." * bool(self.given)
        hint = tag("span", " Scroll sideways for the rest.", class_="on-phone") if least > _PHONE_WIDTH else None
        caption = tag("figcaption", self._legend(), None if is_whole else part, outlines, hint)
        return tag("figure", caption, tag("div", svg, class_="scroll fitted", tabindex="0")), is_whole

    def whole(self) -> Element:
        """All of the model, to scroll, zoom and search."""
        with contextlib.suppress(LimitError):
            if len(self.model) <= MOST_NODES:
                start = next(self._by_interest())
                controls = tag(
                    "div",
                    tag("input", type="search", placeholder="Find a node", aria_label="Find a node", value=start),
                    tag("button", "+", data_zoom="1.5", aria_label="Zoom in"),
                    tag("button", "\N{MINUS SIGN}", data_zoom="0.667", aria_label="Zoom out"),
                    tag("button", "Fit", data_zoom="fit"),
                    tag("output"),
                    class_="controls",
                )
                window = tag("div", self._drawn(list(self.model), "LR"), class_="scroll window", tabindex="0")
                return tag(
                    "details", tag("summary", f"All {len(self.model):,} nodes"), controls, window, class_="whole"
                )
        return tag("p", "The whole model is too large to draw here. Export it as GraphML or DOT.", class_="note")

    @functools.cached_property
    def _marked(self) -> list[str]:
        return [*list(self.given)[:8], *(self.shading.ranked()[: _BUDGETS[0]] if self.shading else ())]

    @functools.cached_property
    def _anchors(self) -> list[str]:
        """The first targets; in a system, those that are not under another."""
        if not isinstance(self.model, System):
            return [*self.targets[:3]]
        names = [*self.targets, *self.model.top_events()[:3]]
        under = set[str]().union(*(nx.ancestors(self.model, name) for name in self.targets))
        return ([name for name in self.targets if name not in under] or names)[:3]

    @functools.cached_property
    def _paths(self) -> dict[str, list[str]]:
        """In a system, from an anchor down to each marked node under it."""
        if not (isinstance(self.model, System) and self._anchors):
            return {}
        paths = nx.multi_source_dijkstra_path(self.model.reverse(copy=False), self._anchors, weight=None)
        return {name: paths[name] for name in self._marked if name in paths}

    def _by_interest(self) -> Iterator[str]:
        """The targets, then each marked node with what ties it in, then outward from all of those."""
        model, graph = self.model, self.model.to_undirected(as_view=True)
        taken = dict.fromkeys(self._anchors)
        yield from taken
        for name in self._marked:
            path = self._paths.get(name, [name])
            path = [*path[:2], *path[-2:]] if len(path) > _LONGEST_PATH else path
            near = () if isinstance(model, System) else itertools.islice(graph[name], 3)
            new = [node for node in dict.fromkeys([*path, *near]) if node not in taken]
            taken |= dict.fromkeys(new)
            yield from new
        for starts in itertools.chain([list(taken)], ([name] for name in model if name not in taken)):
            new = [node for node in itertools.chain(*nx.bfs_layers(graph, starts)) if node not in taken]
            taken |= dict.fromkeys(new)
            yield from new

    def _drawn(self, names: list[str], direction: str) -> Element:
        shading, shown = self.shading, set(names)
        drawing = draw_nodes(self.model, names, brief=shading is not None or bool(self.notes))
        drawing.layout["rankdir"] = direction
        for name in names:
            if shading and name in shading.values:
                drawing.annotate(name, shading.texts[name], **shading.style(name))
            if name in self.given:
                drawing.annotate(name, self.given[name], **_SEEN)
            hidden = len(set(nx.all_neighbors(self.model, name)) - shown)
            drawing.annotate(name, self.notes.get(name), f"+{hidden:,} more" if hidden else None)
        for (lower, upper), count in self._gaps(shown).items():
            drawing.edge(lower, upper, f"via {count}", style="dashed")
        svg = drawing.svg()
        svg.attrib |= {"role": "img", "aria-label": "The model as a graph"}
        del svg.attrib["xmlns"]
        return svg

    def _gaps(self, shown: set[str]) -> dict[tuple[str, str], int]:
        """How many nodes are left out between two that are shown, on the way up from a marked one."""
        steps = ([(i, node) for i, node in enumerate(path) if node in shown] for path in self._paths.values())
        pairs = (pair for each in steps for pair in itertools.pairwise(each))
        return {(lower, upper): j - i - 1 for (i, upper), (j, lower) in pairs if j > i + 1}

    def _legend(self) -> Element | None:
        if self.shading is None:
            return None
        low, high, is_log = self.shading.scale
        ends = [number(float(f"{end:.{3 if high > 1.1 * low else 15}g}")) for end in (low, high)]
        ends[0] = "≤ " * (is_log and min(self.shading.values.values()) < low) + ends[0]
        light, dark = ends[::-1] if self.shading.higher_is_better else ends
        ramp = tag("span", (tag("i", style=f"background:{colour}") for colour in PALETTE), class_="ramp")
        title = f"Colour: {self.shading.title}{', on a log scale' * is_log}"
        return tag("div", tag("b", title), tag("span", light, ramp, dark, class_="key"), class_="legend")


def _scale(svg: Element) -> float:
    return min(_PAGE_WIDTH / float(svg.attrib["width"]), _PAGE_HEIGHT / float(svg.attrib["height"]))
