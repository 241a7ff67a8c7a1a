"""Closed forms of small static trees. They are built from SymPy's objects; no text is ever parsed."""

import contextlib
import functools
import re
from typing import Any

from ...models import Model
from ...models.distributions import Weibull
from ...models.errors import UnsupportedError, unknown
from ...models.limits.systems import FORMULA_TERMS
from ..analysis import timed
from ..query import Query
from ..result import Result, Table

FORMS = {"events": ("Q", "Q"), "rates": ("Q(t)", "Q(t)"), "mttf": ("MTTF", r"\mathrm{MTTF}")}
_OTHERWISE = "pick a smaller gate with --target, or use analyze"
_LETTERS = {"lambda": r"\lambda", "mu": r"\mu", "gamma": r"\gamma", "eta": r"\eta", "beta": r"\beta", "q": "q"}
_TEX = {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}


def closed_form(model: Model, *, target: str | None = None, form: str = "events") -> Any:
    """A top event's probability as a SymPy expression.

    The `form` is `events`, in each event's probability `q_name`; `rates`, in the time `t` and the rates `lambda_name`
    and `mu_name`; or `mttf`, the mean time to failure where nothing is repaired.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", tree.fault("a", mtbf=10) & tree.fault("b", mtbf=20))
    >>> closed_form(tree), closed_form(tree, form="mttf")
    (q_a*q_b, -1/(lambda_a + lambda_b) + 1/lambda_b + 1/lambda_a)
    """
    if form not in FORMS:
        raise unknown("closed form", form, FORMS)
    model.check()
    return getattr(_Forms(model, target), form)()


def formulas(model: Model, target: str | None) -> Result:
    """Every form that applies, as text and LaTeX, and the values of its symbols."""
    model.check()
    return timed(lambda: _Forms(model, target).report(), *model.notes).about("formula", model)


class _Forms:
    def __init__(self, model: Model, target: str | None) -> None:
        import sympy

        from .question import Snapshot, one_target, static_tree
        from .solver import Solver

        tree, query = static_tree(model, "a closed form"), Query.of(target=[target] if target else ())
        self.label, _ = one_target(tree, query)
        self.sympy, self.snapshot = sympy, Snapshot(tree, query, "a closed form")
        self.names, self.time = self.snapshot.logic.leaves, sympy.Symbol("t", nonnegative=True)
        self.solver = Solver(self.snapshot.circuit, self.snapshot.roots)
        self.symbols: dict[Any, tuple[str, str, float | str | None]] = {}
        """The letter, event and value of each."""
        most = FORMULA_TERMS.allowed()
        if self.solver.size > 10 * most or self._terms() > most:
            raise FORMULA_TERMS.refusal(f"the formula of '{self.label}' has too many terms", _OTHERWISE)

    def events(self) -> Any:
        self.snapshot.refuse_delays()
        laws = self.snapshot.tree.laws(self.snapshot.tree.given_events())
        given = (laws.get(name) for name in self.names)
        values = (value if isinstance(value, float | None) else str(value) for value in given)
        return self._probability([self._symbol("q", *pair) for pair in zip(self.names, values, strict=True)])

    def rates(self) -> Any:
        return self._probability([self._in_time(i, name) for i, name in enumerate(self.names)])

    def mttf(self) -> Any:
        """Reliability is a sum of exponentials, each of which integrates to one over its rate."""
        chains, sympy = self.snapshot.events.chains, self.sympy
        if not self.names or chains[:, ::2].any() or not chains[:, 1].all() or not self.solver.is_coherent:
            raise UnsupportedError("mttf has a closed form only with constant rates, no repair and no negation")
        finding = f"the formula of mttf may have a term for each subset of its {len(self.names)} events"
        FORMULA_TERMS.check(2 ** len(self.names), finding, _OTHERWISE)
        rates = [
            self._symbol("lambda", name, rate) for name, rate in zip(self.names, chains[:, 1].tolist(), strict=True)
        ]
        survivals = [sympy.Dummy() for _ in rates]
        terms = sympy.Poly(1 - self._probability([1 - survival for survival in survivals]), *survivals).terms()
        totals = ((weight, sum(n * rate for n, rate in zip(powers, rates, strict=True))) for powers, weight in terms)
        return sympy.Add(*(weight / total if total != 0 else sympy.oo for weight, total in totals if weight))

    def report(self) -> Result:
        expressions = {"events": self.events()}
        if all(self.snapshot.tree.nodes[name].get("probability", 0) is not None for name in self.names):
            if self.time in (in_time := self.rates()).free_symbols:
                expressions["rates"] = in_time
            with contextlib.suppress(UnsupportedError):  # it does not apply
                expressions["mttf"] = self.mttf()
        names = {
            symbol: rf"{_LETTERS[letter]}_{{\text{{{_tex(name)}}}}}"
            for symbol, (letter, name, _) in self.symbols.items()
        }
        rows = [
            {
                "form": form,
                "text": f"{FORMS[form][0]} = {self.sympy.sstr(expression, order='none')}",
                "latex": f"{FORMS[form][1]} = {self.sympy.latex(expression, symbol_names=names, order='none')}",
            }
            for form, expression in expressions.items()
        ]
        symbols = [
            {"symbol": str(s), "event": name, "value": v} for s, (_, name, v) in self.symbols.items() if v is not None
        ]
        details = {"formulas": Table("", rows), "symbols": Table("", symbols), "target": self.label}
        return Result("tree-bdd", details=details)

    def _symbol(self, letter: str, name: str, value: float | str | None) -> Any:
        symbol = self.sympy.Symbol(f"{letter}_{name}" if re.fullmatch(r"\w+|\[.*\]", name) else f"{letter}[{name}]")
        self.symbols.setdefault(symbol, (letter, name, value))
        return symbol

    def _in_time(self, i: int, name: str) -> Any:
        """An event whose law has no form here stays `q_name`."""
        events, exp = self.snapshot.events, self.sympy.exp
        fault = events.lives.get(i)
        if fault and isinstance(fault.life, Weibull) and fault.mttr is None:
            scale, shape = self._symbol("eta", name, fault.life.scale), self._symbol("beta", name, fault.life.shape)
            return 1 - exp(-((self.time / scale) ** shape))
        if not events.chains[i, 1:].any():
            return self._symbol("q", name, None)
        letters = zip(("gamma", "lambda", "mu"), events.chains[i].tolist(), strict=True)
        start, rate, repair = (self._symbol(letter, name, value) if value else 0 for letter, value in letters)
        kept = exp(-self.time * (rate + repair))
        return rate / (rate + repair) * (1 - kept) + start * kept

    def _probability(self, leaves: list[Any]) -> Any:
        def join(chance: Any, high: Any, low: Any) -> Any:
            return 1 - (1 - chance) * (1 - low) if high == 1 else chance * high + (1 - chance) * low

        value = self._fold(leaves, (self.sympy.S.Zero, self.sympy.S.One), join)
        return 1 - value if self.solver.roots[0] & 1 else value

    def _terms(self) -> int:
        return int(
            self._fold(
                [1] * len(self.names), (0, 0), lambda own, high, low: own * (1 + (min(low, high) > 0)) + high + low
            )
        )

    def _fold(self, leaves: list[Any], ends: tuple[Any, Any], join: Any) -> Any:
        values = dict(enumerate([ends[0], *leaves]))

        def at(variables: list[int], level: int, high: Any, low: Any) -> Any:
            return join(values[variables[level]], high, low)

        for module, variables, diagram in self.solver.modules:
            values[module.outputs[-1]] = diagram.fold(ends, functools.partial(at, variables))[diagram.roots[-1]]
        return values[self.solver.roots[0] >> 1]


def _tex(name: str) -> str:
    return re.sub(r"[\\^~{}$&#_%]", lambda found: _TEX.get(found[0], "\\" + found[0]), " ".join(name.split()))
