"""`risk`: chains of failures ranked by their fuzzy risk numbers (Torshizi and Hejazi, 2010)."""

import bisect
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from ..models import Model
from ..models.errors import InputError, UnsupportedError, located, some, unknown
from ..models.fuzzy import TERMS, FuzzyNumber, Scale, product
from ..models.petri.net import RATINGS, PetriNet
from ..translate import read
from ..translate.formats.names import Names
from ..translate.formats.ratings import Rated, read_chains, read_ratings, read_terms
from ..translate.formats.table import EXTENSIONS, OTHER_WORKBOOKS
from ..translate.options import ReadOptions
from .analysis import timed
from .hazard_search import hazards
from .result import Estimate, Result, Table

File: TypeAlias = str | os.PathLike[str]
Chains: TypeAlias = dict[str, list[Rated]]
MOST_SHOWN = 30


def risk(
    source: Model | File,
    *,
    terms: File | Mapping[str, FuzzyNumber] | None = None,
    ratings: File | None = None,
    target: str | None = None,
    failure: str | Iterable[str] | None = None,
    max_order: int | None = None,
    max_scenarios: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Result:
    """Rank failure chains. `source` is a table of them, or a net, whose chains are what `hazards` finds for `target`.

    A failure's risk number is the product of its occurrence, severity and detection, and a chain's is the product of
    its failures'. The estimates are its similarities to the `terms`. A net's transitions carry the three ratings, or
    the table `ratings` gives them.

    >>> from faultgraph import GSPN
    >>> net = GSPN()
    >>> _ = net.component("pump", {"leak": {"occurrence": "High", "severity": "Very-high", "detection": "High"}})
    >>> risk(net, target="pump").details["ranking"].rows[0]["term"]
    'Fairly-high'
    """
    options = ReadOptions(encoding=encoding, decimal=decimal)
    search = {"target": target, "failure": failure, "max_order": max_order, "max_scenarios": max_scenarios}

    def work() -> Result:
        scale = read_terms(Path(terms), options) if isinstance(terms, str | os.PathLike) else Scale(terms or TERMS)
        model = None
        if not isinstance(source, Model) and is_table(Path(source)):
            for name in (name for name, value in {**search, "ratings": ratings}.items() if value):
                raise InputError(
                    f"--{name.replace('_', '-')} is for a net, and this table lists its chains; leave it out"
                )
            chains = read_chains(Path(source), options)
        else:
            model = source if isinstance(source, Model) else read(source, encoding=encoding, decimal=decimal)
            chains = _chains_of(model, {} if ratings is None else read_ratings(Path(ratings), options), search, options)
        result = _ranked(chains, scale)
        result.warnings[:0] = options.notes
        return result.about("risk", model)

    return timed(work)


def is_table(path: Path) -> bool:
    return path.suffix.lower() in (*EXTENSIONS, *OTHER_WORKBOOKS)


def _chains_of(net: Model, table: Mapping[str, Rated], search: dict[str, Any], options: ReadOptions) -> Chains:
    from .causes.report import causes_in
    from .causes.sequences import NO_PROBABILITIES, failure_events

    if not isinstance(net, PetriNet):
        raise UnsupportedError(f"risk takes a Petri net or a table of chains, not a {net.kind} model")
    named = [search["failure"]] if isinstance(search["failure"], str) else list(search["failure"] or ())
    labels = {str(event): name for name, event in failure_events(net, named).items()}
    given = _by_transition(net, labels, table.values())
    named += [name for name in given if name not in labels.values()]
    transitions = {event: name for name, event in failure_events(net, named).items()}
    found = hazards(net, **{**search, "failure": named}, traces=0)
    options.notes += [warning for warning in found.warnings if not warning.startswith(NO_PROBABILITIES)]
    chains: Chains = {}
    for cause in causes_in(found):
        events = [event._replace(time=None) for event in cause.failures]
        if not events:
            raise InputError(
                f"'{found.details['hazard']}' can occur with no failure at all, so there is no chain to rate"
            )
        chain = [_rated(net, transitions[event], str(event), given) for event in events]
        chains[" -> ".join(rated.failure for rated in chain)] = chain
    if not chains:
        options.note(f"no chain of failures was found that leads to '{found.details['hazard']}'")
    return chains


def _by_transition(net: PetriNet, labels: Mapping[str, str], rows: Iterable[Rated]) -> dict[str, Rated]:
    """A row of ratings names its transition by `COMPONENT MODE`, by id or by description."""
    described = {net.nodes[name].get("description") or name: name for name in net.transitions}
    known = {**described, **labels, **{name: name for name in net.transitions}}
    names, found = Names(known), dict[str, Rated]()
    for rated in rows:
        if rated.failure not in names:
            raise unknown("failure", rated.failure, known, rated.where)
        if found.setdefault(known[names.spelt(rated.failure)], rated).ratings != rated.ratings:
            raise InputError(f"'{rated.failure}' is rated twice, and differently; keep one row", rated.where)
    return found


def _rated(net: PetriNet, transition: str, label: str, given: Mapping[str, Rated]) -> Rated:
    data, where = net.nodes[transition], net.sources.get(transition)
    if transition in given:
        return given[transition]._replace(failure=label)
    if missing := [field for field in RATINGS if field not in data]:
        raise InputError(f"'{label}' is in a chain but has no {some(missing)}; rate it, or give --ratings", where)
    return Rated(label, tuple(data[field] for field in RATINGS), where)


def _risk_number(rated: Rated, scale: Scale) -> FuzzyNumber:
    with located(rated.where):
        pairs = zip(RATINGS, rated.ratings, strict=True)
        return product(scale.rating(f"{factor} of '{rated.failure}'", text) for factor, text in pairs)


def _ranked(chains: Chains, scale: Scale) -> Result:
    numbers = {rated: _risk_number(rated, scale) for chain in chains.values() for rated in chain}
    products = {name: product(numbers[rated] for rated in chain) for name, chain in chains.items()}
    means = {name: product(numbers[rated].root(len(chain)) for rated in chain) for name, chain in chains.items()}
    ranking, by_mean = _ranking(products, chains, scale), _ranking(means, chains, scale)
    ties = "Chains with the same nearest term are ranked by the centroid of their risk number."
    result = Result("fuzzy-risk", estimates_in_details=True)
    result.estimates = [
        Estimate.exact("similarity", value, target=name, state=term)
        for name, number in products.items()
        for term, value in scale.similarities(number).items()
    ]
    result.details = {
        "ranking": Table("Chains by the product of their failures' risk numbers", ranking, ties, MOST_SHOWN),
        "geometric_mean": Table("Chains by the geometric mean", by_mean, shown=MOST_SHOWN),
        "failures": Table("Failures", _failure_rows(numbers, scale), shown=MOST_SHOWN),
        "terms": {name: [*term.corners, term.height] for name, term in scale.terms.items()},
    }
    result.unprinted = ("terms",)
    if any(len(chain) > 1 for chain in chains.values()):
        alike = {row["chain"]: row["rank"] for row in ranking} == {row["chain"]: row["rank"] for row in by_mean}
        result.warnings.append(
            "a product of numbers below 1 makes longer chains look safer; the geometric mean does not, and ranks "
            f"these chains {'the same way' if alike else 'differently'}"
        )
    return result


def _summary(number: FuzzyNumber, scale: Scale) -> dict[str, Any]:
    """Of terms that are equally near, the higher one is taken."""
    term, similarity = max(reversed(scale.similarities(number).items()), key=lambda item: item[1])
    height = None if number.height == 1 else number.height
    corners = list(map(float, number.corners))
    return {
        "term": term,
        "similarity": similarity,
        "centroid": number.centroid,
        "risk_number": corners,
        "height": height,
    }


def _ranking(numbers: Mapping[str, FuzzyNumber], chains: Chains, scale: Scale) -> list[dict[str, Any]]:
    """The riskiest first. Chains that are equal in term and centroid share a rank."""
    rows = [{"chain": name, "length": len(chains[name]), **_summary(n, scale)} for name, n in numbers.items()]

    def key(row: dict[str, Any]) -> tuple[int, float]:
        return -list(scale.terms).index(row["term"]), -float(f"{row['centroid']:.12g}")

    keys = sorted(map(key, rows))
    return [{"rank": bisect.bisect_left(keys, key(row)) + 1, **row} for row in sorted(rows, key=key)]


def _failure_rows(numbers: Mapping[Rated, FuzzyNumber], scale: Scale) -> list[dict[str, Any]]:
    distinct = {(rated.failure, number): rated for rated, number in numbers.items()}
    rows = [
        {"failure": name, **dict(zip(RATINGS, rated.ratings, strict=True)), **_summary(number, scale)}
        for (name, number), rated in distinct.items()
    ]
    return sorted(rows, key=lambda row: -row["centroid"])
