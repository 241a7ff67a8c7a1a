"""The options that commands share, so that each has one spelling and one explanation."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from . import reporting
from .stopping import progress_bar

if TYPE_CHECKING:
    from ..engines.query import Question
    from ..engines.result import Result

Words = list[str] | None
Paths = list[Path] | None


def count(explanation: str, *flags: str) -> Any:
    """An option that takes a whole number, which may be written as 1e6 or 1,000,000."""
    return Option(*flags, metavar="N", parser=_whole_number, help=explanation)


def _whole_number(text: str | int) -> int:
    plain = str(text).replace(",", "") if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", str(text)) else str(text)
    with suppress(ValueError):
        if float(plain).is_integer():
            return int(float(plain))
    raise BadParameter(f"'{text}' is not a whole number")


def output_file(explanation: str) -> Any:
    return Option("-o", "--output", metavar="FILE", help=explanation)


EngineName = Annotated[
    str | None, Option(metavar="NAME", help="exact, sample or an engine. Default: exact when affordable.")
]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same numbers.")]
Inject = Annotated[Words, Option(metavar="NAME=STATE@T", help="Put a component in a state at a time.")]
Start = Annotated[str | None, Option(metavar="DATE", help="The date of time 0, where times are dates.")]
Dates = Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2026.")]
Failure = Annotated[Words, Option(metavar="TRANSITION", help="Count a transition as a failure.")]
MaxStates = Annotated[int | None, count("Move the limit on an exact engine's states or nodes.")]
MaxSeconds = Annotated[float | None, Option(metavar="S", help="Move the limit on predicted work.")]
MaxEvents = Annotated[int | None, count("Move the limit on simulated events.")]
MaxScenarios = Annotated[int | None, count("Move the limit on the size of a search for causes.")]
Max = Annotated[Words, Option("--max", metavar="NAME=N", help="Move any limit that `faultgraph limits` lists.")]


@dataclass(kw_only=True)
class Spelling:
    """What a file may leave open."""

    encoding: Annotated[str | None, Option(metavar="NAME", help="The encoding of files that are not UTF-8.")] = None
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark, where a table leaves it open.")] = None


@dataclass(kw_only=True)
class Source(Spelling):
    """Where the model comes from."""

    model: Annotated[
        list[Path],
        Argument(metavar="MODEL...", help="A file, or a folder or workbook of tables. Several merge.", readable=False),
    ]
    set_: Annotated[Words, Option("--set", metavar="NAME=VALUE", help="Change a value, such as Fem1.mtbf=5000.")] = None
    no_repair: Annotated[bool, Option("--no-repair", help="Make every failure permanent.")] = False
    net: Annotated[str | None, Option(metavar="NAME", help="The net to read, in a file that has several.")] = None
    fault: Annotated[Words, Option(metavar="TRANSITION", help="Mark a transition as a fault.")] = None

    def read(self) -> Any:
        from ..translate import read

        return read(
            *self.model,
            set=pairs("--set", self.set_),
            repair=not self.no_repair,
            net=self.net,
            faults=self.fault or (),
            encoding=self.encoding,
            decimal=self.decimal,
        )


@dataclass(kw_only=True)
class Wanted:
    """What to measure."""

    measure: Annotated[
        Words,
        Option(
            metavar="M",
            help="probability, unreliability, uptime, failures, cost, mttf, evidence, outage, rul, "
            "or one that the kind of model adds.",
        ),
    ] = None
    target: Annotated[
        Words, Option(metavar="NAME", help="A node, or faults, gates, tests or all. Default: the top event.")
    ] = None
    since: Annotated[
        str | None, Option(metavar="T", help="The start of the window for uptime, failures, cost, outage and rul.")
    ] = None

    def question(self) -> "Question":
        return {"measure": self.measure or (), "target": self.target or (), "since": self.since}


@dataclass(kw_only=True)
class Situation(Spelling):
    """When, and given what."""

    time: Annotated[Words, Option(metavar="T|steady", help="Default: the last observation, else steady.")] = None
    observe: Annotated[
        Words, Option(metavar="NAME=STATE@T", help="Also NAME!=STATE@T, @T1..T2, and NAME=A:0.9,B:0.1@T.")
    ] = None
    evidence: Annotated[Paths, Option(metavar="FILE", help="A table of observations.", readable=False)] = None
    inject: Inject = None
    start: Start = None
    dates: Dates = None

    def question(self) -> "Question":
        return {
            "time": self.time,
            "observe": self.observe or (),
            "evidence": self.evidence,
            "inject": self.inject or (),
            "start": self.start,
            "dates": self.dates,
            "encoding": self.encoding,
            "decimal": self.decimal,
        }


@dataclass(kw_only=True)
class Workers:
    """Where the work runs. A command that has these options runs within their cluster."""

    workers: Annotated[int | None, count("Work in N Dask processes on this machine.")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Work on a running Dask cluster.")] = None

    def engaged(self) -> AbstractContextManager[None]:
        if self.workers is None and self.scheduler is None:
            return nullcontext()
        from ..engines import cluster

        return cluster(workers=self.workers, scheduler=self.scheduler)


@dataclass(kw_only=True)
class Sampling(Workers):
    samples: Annotated[int | None, count("How many runs a sampler makes.")] = None
    seed: Seed = 0


@dataclass(kw_only=True)
class Effort(Sampling):
    """How hard to work."""

    max_states: MaxStates = None
    max_seconds: MaxSeconds = None

    def question(self) -> "Question":
        return {
            "samples": self.samples,
            "seed": self.seed,
            "max_states": self.max_states,
            "max_seconds": self.max_seconds,
        }


@dataclass(kw_only=True)
class Printed:
    json: Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")] = False

    def show(self, result: "Result") -> None:
        if self.json:
            print(result.to_json())
        else:
            from .tables import print_result

            print_result(result)


@dataclass(kw_only=True)
class Output(Printed):
    """What every analysis offers."""

    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write one self-contained page.")] = None
    brief: Annotated[
        bool, Option("--brief", help="With --report: compute no curves, causes or cross-check for it.")
    ] = False

    def __post_init__(self) -> None:
        if self.report:
            reporting.html_path(self.report)  # before the work, not after it
        elif self.brief:
            from ..models import InputError

            raise InputError("--brief is for a report; add --report FILE.html, or leave it out")

    def show(self, result: "Result") -> None:
        if self.report:
            command = shlex.join(["faultgraph", *sys.argv[1:]])
            reporting.report(result, self.report, brief=self.brief, command=command)
        super().show(result)
        if self.report:
            print(f"report: {self.report}", file=sys.stderr)


@dataclass(kw_only=True)
class Plotted(Output):
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw the result, as .png, .svg or .pdf.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plot:
            from .plots import form_of

            form_of(self.plot)

    def show(self, result: "Result") -> None:
        if self.plot:
            from .plots import save

            save(result.plot(), self.plot)
        super().show(result)


def write_model(model: Any, path: Path) -> list[str]:
    """Write it, and say what the format left out."""
    from ..models import LossWarning
    from ..translate import write

    with warnings.catch_warnings(record=True, category=LossWarning, action="always") as caught:
        write(model, path)
    return [str(warning.message) for warning in caught if warning.category is LossWarning]


def pairs(flag: str, words: Words) -> dict[str, str]:
    """NAME=VALUE words as a mapping."""
    from ..models import InputError

    for word in words or ():
        if "=" not in word:
            raise InputError(f"cannot read {flag} '{word}'; write NAME=VALUE")
    return {name.strip(): value.strip() for name, _, value in (word.partition("=") for word in words or ())}


@contextmanager
def asking(*groups: Wanted | Situation | Effort, counting: str = "runs") -> Iterator["Question"]:
    """The keywords that these option groups stand for, with a progress bar that lasts as long as the block."""
    question: Question = {}
    for group in groups:
        question.update(group.question())
    with progress_bar(counting) as question["progress"]:
        yield question
