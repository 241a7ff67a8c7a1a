"""What a user can tell the readers."""

from dataclasses import dataclass, field

from ..models.errors import InputError


@dataclass
class ReadOptions:
    """Settings for one reading, and the notes that it leaves."""

    net: str | None = None
    faults: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    settings: dict[str, str | float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not '{self.decimal}'")
        if self.dates not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--dates must be dmy (day first), mdy (month first) or ymd, not '{self.dates}'")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding '{self.encoding}'; try utf-8, utf-16 or cp1252") from None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def take_net(self) -> str | None:
        """The net asked for. A reader takes the options it honours, so that none is ignored in silence."""
        net, self.net = self.net, None
        return net

    def take_faults(self) -> tuple[str, ...]:
        faults, self.faults = self.faults, ()
        return faults

    def take_setting(self, name: str) -> str | float | None:
        """What `--set` gives a parameter that a file leaves open. The rest is applied to the finished model."""
        return self.settings.pop(name, None)

    def refuse_unused(self, kind: str) -> None:
        for flag, value in (("--net", self.net), ("--fault", self.faults)):
            if value:
                raise InputError(f"{flag} does not apply to this {kind} model; leave it out")
