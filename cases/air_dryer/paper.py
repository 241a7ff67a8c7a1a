"""The findings that Wang, Wu and Chang print for the air dryer, to set ours beside."""

from typing import NamedTuple

PERIODS = 4
TABLE_9 = {
    1: (3, "Bed-I.too_hot"),
    2: (1, "Bed-II.saturated"),
    3: (1, "Bed-II.too_hot"),
    4: (3, "Bed-I.saturated"),
}
"""By the period in which 3W sticks: the period in which that shows, and the transition that stands for how."""


class Row(NamedTuple):
    outcome: str
    """Bed I, while it is in service: its inlet air, temperature and water."""
    period: int
    failures: str
    """In the order printed, each with its period."""
    reading: str = ""
    """What we assumed, where the row is damaged."""


_NO_PERIOD = "4W-I's period is lost; 1 assumed"

TABLE_10 = (
    Row("H T(1) M(0)", 2, "3W sticking 1, 4W-II reversed 2"),
    Row("H T(1) M(0)", 3, "3W sticking 1, 4W-I sticking 1", _NO_PERIOD),
    Row("H T(1) M(0)", 3, "3W sticking 1, 4W-I sticking 2"),
    Row("H T(0) M(0)", 3, "4W-I reversed 2"),
    Row("H T(0) M(0)", 3, "4W-I sticking 1"),
    Row("H T(0) M(0)", 3, "4W-I sticking 2", "printed as 3W-I"),
    Row("H T(0) M(0.5)", 4, "3W sticking 3, 4W-I reversed 4"),
    Row("H T(0) M(1)", 1, "4W-II sticking 3"),
    Row("H T(0) M(1)", 1, "4W-II sticking 4"),
    Row("C T(1) M(0)", 2, "4W-II reversed 2"),
    Row("C T(0) M(1)", 1, "4W-II sticking 3, 3W sticking 4"),
    Row("C T(0) M(1)", 1, "3W sticking 2, 4W-II sticking 3"),
    Row("C T(0) M(1)", 1, "3W sticking 2, 4W-II sticking 4"),
    Row("C T(0) M(1)", 1, "3W sticking 4, 4W-II sticking 4"),
    Row("C T(0) M(1)", 3, "3W sticking 4, 4W-I reversed 4"),
    Row("C T(0) M(1)", 2, "3W sticking 4, 4W-II reversed 2"),
    Row("C T(0) M(1)", 3, "3W sticking 4, 4W-I reversed 2"),
    Row("C T(0) M(1)", 3, "3W sticking 4, 4W-I sticking 1", _NO_PERIOD),
    Row("C T(0) M(1)", 3, "3W sticking 4, 4W-I sticking 2"),
    Row("P T(1) M(0)", 3, "3W sticking 1", "lost; taken from Table 9"),
    Row("P T(1) M(0)", 2, "4W-I reversed 2, 4W-II reversed 2"),
    Row("P T(0) M(1)", 1, "4W-I sticking 3, 4W-II sticking 3"),
    Row("P T(0) M(1)", 1, "4W-I sticking 3, 4W-II sticking 4"),
    Row("P T(0) M(1)", 1, "4W-I sticking 4, 4W-II sticking 4"),
    Row("P T(0) M(1)", 1, "4W-I reversed 4, 4W-II sticking 4"),
    Row("P T(0) M(1)", 1, "4W-II sticking 3, 4W-I sticking 4"),
    Row("P T(0) M(1)", 1, "4W-II sticking 3, 4W-I reversed 4"),
    Row("P T(0) M(1)", 1, "4W-I reversed 2, 3W sticking 2, 4W-II sticking 3"),
    Row("P T(0) M(1)", 1, "4W-I reversed 2, 3W sticking 2, 4W-II sticking 4"),
    Row("P T(0) M(1)", 3, "3W sticking 4"),
    Row("P T(0) M(1)", 2, "3W sticking 4, 4W-I sticking 4, 4W-II reversed 2"),
    Row("P T(0) M(1)", 2, "3W sticking 4, 4W-I reversed 2, 4W-II reversed 2"),
    Row("P T(0) M(1)", 2, "4W-I sticking 3, 3W sticking 4, 4W-II reversed 2"),
    Row("P T(0) M(1)", 2, "4W-I reversed 4, 3W sticking 4, 4W-II reversed 2"),
    Row("P T(0) M(1)", 1, "timer off 3"),
    Row("P T(0) M(1)", 1, "timer off 4"),
)
