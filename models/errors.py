"""The errors a user can meet. Each is one message: where, what, and the way forward."""

import difflib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_KEPT_AT_EACH_END = 300


class FaultgraphError(Exception):
    """Base of every error that the command line reports without a traceback."""

    exit_status = 2

    def __init__(self, message: str, where: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.where = where

    @property
    def finding(self) -> str:
        """The message without its way forward, to quote as the reason for something else."""
        return self.message.split(";")[0]

    def __str__(self) -> str:
        """One line of readable length, whatever the value that it quotes."""
        message = self.message
        if len(message) > 3 * _KEPT_AT_EACH_END:
            message = f"{message[:_KEPT_AT_EACH_END]} ... {message[-_KEPT_AT_EACH_END:]}"
        return printable(f"{self.where}: {message}" if self.where else message)


class InputError(FaultgraphError, ValueError):
    """A model, a file or a question is wrong."""


class ImpossibleEvidenceError(InputError):
    """The model gives the observations probability zero."""


class UnsupportedError(FaultgraphError):
    """The input is valid, but no engine or translator can do what was asked."""

    exit_status = 3


class LimitError(UnsupportedError):
    """The job is past a stated limit."""


class LossWarning(UserWarning):
    """A file that was written lacks something of its model, or spells it otherwise."""


def warn_of_loss(message: str) -> None:
    warnings.warn(message, LossWarning, stacklevel=2)


@contextmanager
def located(where: str | None) -> Iterator[None]:
    """Give `where` to any error raised inside that has no location yet."""
    try:
        yield
    except FaultgraphError as error:
        error.where = error.where or where
        raise


def printable(text: str) -> str:
    """Without the line breaks and control codes that would act on a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def some(names: Iterable[object], most: int = 8) -> str:
    """List names for a message, cutting a long list short."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def figure(count: int) -> str:
    """A product of many sizes, which may have thousands of digits."""
    return f"{count:,}" if count < 10**15 else f"about 1e{round(math.log10(count))}"


def hint(name: str, known: Iterable[str]) -> str:
    """Suggest the name that was probably meant, else list the choices."""
    choices = {str(choice).casefold(): choice for choice in known}
    close = difflib.get_close_matches(str(name).casefold(), choices, n=1)
    if close:
        return f"did you mean '{choices[close[0]]}'?"
    return f"choose from {some(choices.values(), 12)}" if choices else "there are none to choose from"


def unknown(what: str, name: str, known: Iterable[str], where: str | None = None) -> InputError:
    """The error for a name that is not among `known`."""
    return InputError(f"unknown {what} '{name}'; {hint(name, known)}", where)
