"""The other cases under rival methods: five forms of the pump, three diagnoses of the tank, rare evidence, timing."""

from functools import partial

from ...engines import Result
from ...engines.query import Progress
from ...engines.result import Table
from ...models import Model
from ..pump import study as pump
from . import forms, rarity, tank, timing

ASSUMED = "the tank's priors, and the protocol's net"


def model() -> Model:
    return pump.model()


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    studies = (partial(forms.study, model()), tank.study, partial(rarity.study, model()), timing.study)
    parts = []
    for study in studies:
        parts.append(study(samples, seed))
        if progress:
            progress(len(parts), len(studies))
    findings = [{"on": part.subject, "finding": text} for part in parts for text in part.findings]
    tables = {key: table for part in parts for key, table in part.tables.items()}
    details = {**tables, "findings": Table("Findings", findings), "seed": seed}
    return Result("case", details=details, unprinted=("tank_posteriors",))
