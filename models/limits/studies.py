"""Translations, drawings and comparisons."""

from .limit import Limit

TRANSLATED_TERMS = Limit(
    "translated-terms", 1_000_000, "conditions or gates that a translation or a listing spells out"
)
EVENT_OUTCOMES = Limit("event-outcomes", 256, "outcomes into which a CTBN splits one event of a dynamic tree")
LEGIBLE_NODES = Limit("legible-nodes", 300, "nodes that `draw` shows without a --depth")
PICTURE_PARTS = Limit("picture-parts", 20_000, "nodes and edges in an SVG picture")
GRAPHVIZ_PARTS = Limit("graphviz-parts", 2_000, "nodes and edges in a PNG or PDF picture")
SEEDS = Limit("seeds", 10_000, "seeds of a comparison")
SWEEP_VALUES = Limit("sweep-values", 1_000, "values of a sweep")
SWEEP_PARTS = Limit("sweep-parts", 1_000_000, "nodes and edges of a model, times the values of a sweep")
