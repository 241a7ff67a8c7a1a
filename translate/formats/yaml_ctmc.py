"""The YAML form of a continuous-time Markov chain."""

from typing import Any

from ...models import CTMC
from ...models.errors import located
from ..options import ReadOptions
from .yaml_file import register_yaml
from .yaml_values import Value, entries_of


def _load(top: Value, options: ReadOptions) -> CTMC:
    sections = top.sections(["states"], ["variables", "top"])
    chain = CTMC()
    for name, value in entries_of(sections, "variables").items():
        fields = value.fields(["values"], ["cost", "covers"])
        cost = fields["cost"].number() if "cost" in fields else None
        covers = fields["covers"].texts() if "covers" in fields else ()
        with located(value.where):
            chain.variable(name, fields["values"].texts(), cost=cost, covers=covers)
    states = {
        name: value.fields(optional=["initial", "values", "rates"])
        for name, value in sections["states"].entries().items()
    }
    for name, value in sections["states"].entries().items():
        fields = states[name]
        values = {key: item.text() for key, item in entries_of(fields, "values").items()}
        with located(value.where):
            chain.state(name, values, initial=fields["initial"].number() if "initial" in fields else 0.0)
    for name, fields in states.items():
        for target, rate in entries_of(fields, "rates").items():
            with located(rate.where):
                chain.transition(name, target, rate=rate.number())
    if "top" in sections:
        chain.graph["top"] = sections["top"].text()
    return chain


def _dump(chain: CTMC) -> dict[str, Any]:
    def filled(**fields: Any) -> dict[str, Any]:
        return {key: value for key, value in fields.items() if value not in (None, (), {})}

    states = {
        name: filled(
            initial=data["initial"] or None,
            values=data["values"],
            rates={target: edge["rate"] for target, edge in chain.succ[name].items()},
        )
        for name, data in chain.nodes(data=True)
    }
    variables = {name: filled(**data) for name, data in chain.graph.get("variables", {}).items()}
    return filled(top=chain.graph.get("top"), variables=variables, states=states)


register_yaml("ctmc", _load, _dump)
