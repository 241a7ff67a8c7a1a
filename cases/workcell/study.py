"""A robot workcell, after Torshizi and Hejazi: the failure sequences that stop machine 1, ranked by fuzzy risk."""

import math
from pathlib import Path

from ...engines import Result
from ...engines.query import Progress
from ...engines.result import Table
from ...engines.risk_ranking import risk
from ...models import Model
from ...models.fuzzy import TERMS
from ...translate import read

ASSUMED = "the net's arcs and initial marking"
_PRINTED = {
    "Robot failure -> Machine1 failure": (
        (0.9989, 0.8955, 0.6694, 0.4954, 0.3259, 0.1883, 0.1069, 0.0208, 0.00216),
        "The paper's last figure has lost a zero.",
    ),
    "Buffer2 failure -> Machine1 failure": (
        (0.9897, 0.9033, 0.6765, 0.5018, 0.3318, 0.1945, 0.1133, 0.0292, 0.00939),
        "The paper's figures do not follow from its equation 4: it seems to have kept the perimeter and area of chain "
        "1. It also concludes Absolutely-high for both chains, where its own figures say Absolutely-low.",
    ),
}


def model() -> Model:
    net: Model = read(Path(__file__).with_name("workcell.yaml"))
    return net


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    result = risk(model())
    for number, (chain, (figures, note)) in enumerate(_PRINTED.items(), 1):
        rows = []
        for term, printed in zip(TERMS, figures, strict=True):
            ours = result.get("similarity", chain, state=term).value
            agrees = math.isclose(ours, printed, abs_tol=1e-4)
            rows.append({"term": term, "paper": printed, "ours": ours, "agrees": agrees})
        result.details[f"chain_{number}"] = Table(f"Similarities of chain {number}: {chain}", rows, note)
    return result
