"""The two exact engines: our junction tree, and pgmpy's variable elimination as an independent reference."""

import math

from ...models.bayes_net import BayesNet
from ..query import Query
from ..result import Estimate, Result, Table
from . import exact, reference
from .inquiry import Inquiry, pose
from .junction import Posterior
from .pruning import observed_states


def junction_tree(net: BayesNet, query: Query) -> Result:
    inquiry = pose(net, query)
    found = exact.posterior(inquiry.tables, inquiry.evidence, inquiry.wanted, query)
    result = _result("junction-tree", inquiry, found)
    if "mpe" in inquiry.measures:
        _add_explanation(result, inquiry, found.log_evidence)
    return result


def pgmpy(net: BayesNet, query: Query) -> Result:
    inquiry = pose(net, query)
    return _result("pgmpy", inquiry, reference.posterior(inquiry.tables, inquiry.evidence, inquiry.wanted, query))


def _result(engine: str, inquiry: Inquiry, found: Posterior) -> Result:
    if found.log_evidence == -math.inf:
        raise inquiry.clash()
    marginals = {node: marginal.tolist() for node, marginal in found.marginals.items()}
    evidence = _certain(math.exp(found.log_evidence))
    return inquiry.result(engine, lambda node, state: _certain(marginals[node][state]), evidence, found.log_evidence)


def _certain(value: float) -> tuple[float, float, float, float]:
    return value, 0.0, value, value


def _add_explanation(result: Result, inquiry: Inquiry, log_evidence: float) -> None:
    tables = inquiry.tables
    states, logarithm = exact.explanation(tables, inquiry.evidence, set(inquiry.targets.values()), inquiry.query)
    observed = observed_states(inquiry.evidence)
    rows = [
        {"node": label, "state": tables.families[node].states[states[node]], "observed": node in observed}
        for label, node in inquiry.targets.items()
    ]
    result.estimates.append(Estimate.exact("mpe", min(math.exp(logarithm - log_evidence), 1.0)))
    note = "The measure mpe is the probability of all these states together, given the evidence."
    result.details |= {"explanation": Table("Most probable explanation", rows, note)}
    result.details["log_mpe"] = min(logarithm - log_evidence, 0.0)
