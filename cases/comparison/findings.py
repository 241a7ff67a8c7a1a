"""What each part of the study hands back."""

from typing import NamedTuple

from ...engines import Estimate
from ...engines.result import Table


class Part(NamedTuple):
    """Tables, and sentences whose figures come from them."""

    subject: str
    tables: dict[str, Table]
    findings: list[str]


def covers(estimate: Estimate, exact: float) -> bool:
    return estimate.low <= exact <= estimate.high
