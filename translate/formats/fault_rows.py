"""The table of faults: its columns, and a row of it as a fault and back."""

from collections.abc import Mapping

from ...models import checks
from ...models.distributions import Distribution, Lognormal, build_distribution, parse_distribution
from ...models.errors import InputError, located, unknown
from ...models.parts import Fault
from .columns import Column
from .grids import Grid
from .table import Record

DESCRIPTION = Column(("Description", "Part name", "Full name", "Label", "Name"), guessed=False)
_MTBF = Column(("MTBF", "MTTF", "Mean time between failures", "Mean time to failure"), dimension="time")
_RATE = Column(("Failure rate", "Rate", "Lambda", "λ", "Failure rate λ", "FIT", "FPMH"), dimension="rate")
_LIFE = Column(("Life", "Life distribution", "Distribution"), guessed=False)
_LIFE_PARAMETERS = (
    Column(("Shape", "Weibull shape", "Beta", "β"), dimension="amount", guessed=False),
    Column(("Scale", "Weibull scale", "Eta", "η", "Characteristic life"), dimension="time", guessed=False),
    Column(("Median", "Median life"), dimension="time", guessed=False),
    Column(("Sigma", "\u03c3"), dimension="amount", guessed=False),
)
_LIFE_NAMES = [column.name for column in _LIFE_PARAMETERS]
NAME = Column(
    (
        *("Fault", "Faults", "Fault id", "Id", "Event", "Basic event", "Failure mode", "Name", "Fault name"),
        *("Failure", "Tag", "Component", "Part", "Item"),
    ),
    required=True,
)
COLUMNS = (
    NAME,
    _MTBF,
    _RATE,
    Column(("MTTR", "Repair time", "Mean time to repair", "Mean repair time"), dimension="time"),
    Column(("Repair rate",), dimension="rate", guessed=False),
    Column(("Cost", "Repair cost", "Repair costs"), dimension="amount"),
    _LIFE,
    *_LIFE_PARAMETERS,
    Column(("Phases",), dimension="amount", guessed=False),
    Column(("MTBF error factor", "Error factor", "EF"), dimension="amount"),
    Column(("MTTR error factor",), dimension="amount"),
    Column(("MTBF distribution",), guessed=False),
    Column(("MTTR distribution",), guessed=False),
    DESCRIPTION,
)
TELLTALE = Column(
    (*_MTBF.spellings, *_RATE.spellings, "Life", "Shape", "Sigma", "MTBF distribution"), required=True, dimension="time"
)
"""A table with one of these columns is one of faults."""


def read_fault(record: Record) -> Fault:
    name = record.text("Fault")
    with located(record.where):
        mtbf = _mean_time(name, record, "MTBF", "Failure rate")
        life = _life(name, record, mtbf)
        never = record.text("MTTR").lower() in ("never", "inf", "∞")
        mttr = None if never else _mean_time(name, record, "MTTR", "Repair rate")
        return Fault.of(
            name,
            mtbf=mtbf,
            mttr=mttr,
            cost=record.number("Cost"),
            life=life,
            phases=checks.whole(f"phases of '{name}'", record.number("Phases")),
            mtbf_distribution=_uncertainty(name, record, "MTBF", life.mean if life else mtbf),
            mttr_distribution=_uncertainty(name, record, "MTTR", mttr),
            description=record.text("Description"),
        )


def _mean_time(name: str, record: Record, time_column: str, rate_column: str) -> float | None:
    time, rate, what = record.number(time_column), record.number(rate_column), rate_column.lower()
    if time is not None and time_column == "MTBF":
        checks.positive(f"MTBF of '{name}'", time)
    if rate is None or (rate == 0 and time is None and time_column == "MTTR"):
        return time
    implied = 1 / checks.positive(f"{what} of '{name}'", rate)
    if time is not None and abs(time / implied - 1) > 0.01:
        raise InputError(f"'{name}' has {time_column} {time:g}, but its {what} implies {implied:g}; keep one")
    return implied if time is None else time


def _life(name: str, record: Record, mtbf: float | None) -> Distribution | None:
    """Shape alone means Weibull and Sigma lognormal. The MTBF can stand in for the scale or the median."""
    given = {key.lower(): value for key in _LIFE_NAMES if (value := record.number(key)) is not None}
    family = "" if record.is_blank("Life") else record.text("Life").lower()
    if "(" in family or family in ("exponential", "exp", "constant"):
        for key in given:
            raise InputError(f"'{name}' has the life '{family}' and also a {key}; keep one")
        return parse_distribution(family) if "(" in family else None
    if not family and not given:
        return None
    family = family.replace("-", "") or ("lognormal" if given.keys() & {"sigma", "median"} else "weibull")
    sizes = {"weibull": "scale", "lognormal": "median", "gamma": "scale"}
    if family not in sizes:
        raise unknown(f"life of '{name}'", family, [*sizes, "exponential"])
    if sizes[family] in given or mtbf is None:
        return build_distribution(family, given)
    unit = build_distribution(family, {**given, sizes[family]: 1.0})
    return unit.scaled(mtbf / checks.finite(f"the mean life of '{name}'", unit.mean))


def _uncertainty(name: str, record: Record, time: str, value: float | None) -> Distribution | None:
    factor = record.number(f"{time} error factor")
    if not record.is_blank(f"{time} distribution"):
        if factor is not None:
            raise InputError(f"the {time} of '{name}' has an error factor and a distribution; keep one")
        return parse_distribution(record.text(f"{time} distribution"))
    if factor is None or factor == 1:
        return None
    if value is None:
        raise InputError(f"'{name}' has an error factor for its {time}, but no {time}; add it")
    return Lognormal(median=checks.positive(f"{time} of '{name}'", value), error_factor=factor)


def fault_grid(faults: Mapping[str, Fault]) -> Grid:
    """The usual columns, and those of lives and uncertain times that some fault needs."""
    rows = [_cells(name, fault) for name, fault in faults.items()]
    used = {"Fault", "MTBF", "MTTR", "Cost", "Description"}
    used.update(heading for row in rows for heading, cell in row.items() if cell is not None)
    headings = [column.name for column in COLUMNS if column.name in used]
    return [headings, *([row.get(heading) for heading in headings] for row in rows)]


def _cells(name: str, fault: Fault) -> dict[str, str | float | None]:
    row: dict[str, str | float | None] = {
        "Fault": name,
        "MTBF": None if fault.life else fault.mtbf,
        "MTTR": fault.mttr,
        "Cost": fault.cost,
        "Phases": fault.phases,
        "Description": fault.description,
    }
    if fault.life:
        numbers = {key.title(): value for key, value in vars(fault.life).items()}
        plain = numbers.keys() <= set(_LIFE_NAMES)
        row.update({"Life": fault.life.family, **numbers} if plain else {"Life": str(fault.life)})
    for time, value, spread in (
        ("MTBF", fault.mtbf, fault.mtbf_distribution),
        ("MTTR", fault.mttr, fault.mttr_distribution),
    ):
        numbers = spread.parameters() if spread else {}
        if "error_factor" in numbers and numbers["median"] == value:
            row[f"{time} error factor"] = numbers["error_factor"]
        elif spread:
            row[f"{time} distribution"] = str(spread)
    return row
