"""Between a Bayesian network and the diagnostic net of an mBSPN. Each node is one probabilistic transition."""

import itertools

from ..models import limits
from ..models.bayes_net import BayesNet
from ..models.errors import UnsupportedError, some
from ..models.expressions import combine, named
from ..models.mbspn.mirror import drawn
from ..models.mbspn.net import MBSPN
from ..models.petri.scope import OTHERWISE
from .bayes_chains import Family, families
from .naming import titles
from .routes import translator


@translator("bayes", "mbspn", ends_route=True)
def bayes_to_mbspn(network: BayesNet) -> MBSPN:
    """The nodes marked observable get evidence places; if none is marked, those without children do."""
    net = MBSPN(**titles(network))
    members = {family.name: family for family in families(network)}
    observable = set(network.observable())
    terms = sum(family.table.size // len(family.states) * len(family.parents) for family in members.values())
    finding = f"the tables of the mbspn would test {terms:,} places"
    limits.studies.TRANSLATED_TERMS.check(terms, finding, "keep it a Bayesian network")
    for family in members.values():
        for state in family.states:
            net.place(drawn(family.name, state))
    for name, family in members.items():
        net.probabilistic(
            name,
            family.states,
            _rows(family, members),
            observable=name in observable,
            faults=network.nodes.get(name, {}).get("faults") or None,
            hidden=family.hidden,
            description=family.description or None,
        )
    if links := [name for name in members if name not in network]:
        net.notes.append(f"wide noisy nodes became chains, through the hidden transitions {some(links, 3)}")
    return net


def _rows(family: Family, members: dict[str, Family]) -> dict[object, list[float]]:
    marked = [[named(drawn(parent, state)) for state in members[parent].states] for parent in family.parents]
    rows = family.table.reshape(-1, len(family.states)).tolist()
    if not marked:
        return {OTHERWISE: rows[0]}
    conditions = (places[0] if len(places) == 1 else combine("and", *places) for places in itertools.product(*marked))
    return dict(zip(conditions, rows, strict=True))


@translator("mbspn", "bayes", loses="the plant and its monitor")
def mbspn_to_bayes(net: MBSPN) -> BayesNet:
    """The diagnostic net. The failure modes are marked as faults, and what has evidence places as observable."""
    if not net.random_variables:
        raise UnsupportedError(
            "the net has no probabilistic transitions; write them, or generate them with 'faultgraph campaign -o FILE'"
        )
    network = BayesNet(**titles(net))
    for name in net.random_variables:
        data, states = net.nodes[name], list(net.outcomes(name))
        network.variable(
            name, states, net.table(name), parents=net.causes(name), description=data.get("description", "")
        )
        network.mark(
            name,
            faults=data.get("faults") or net.components.get(name, ()),
            observable=bool(net.arcs(name, "evidence")),
            hidden=bool(data.get("hidden")),
        )
    if net.plant_transitions or net.conditional_resets:
        network.notes.append("only the diagnostic net was kept, without the plant and its monitor")
    if marked := [p for places in net.observed.values() for p in places.values() if net.nodes[p]["tokens"]]:
        network.notes.append(f"the evidence in {some(marked)} was dropped; give it with --observe")
    return network
