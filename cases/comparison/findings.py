"""What each part of the study hands back."""

from typing import NamedTuple

from ...engines.result import Table


class Part(NamedTuple):
    """Tables, and sentences whose figures come from them."""

    subject: str
    tables: dict[str, Table]
    findings: list[str]
