"""The outlook, exactly: the posterior now is the start of one short problem per repair."""

from ..outlook import Outlook, Prognosis
from ..result import Estimate
from . import factored
from .answers import estimates


def foresee(outlook: Outlook) -> Prognosis:
    problem = outlook.problem
    parts = factored.split(problem, problem.asks, problem.seen, list(outlook.repairs.values()))
    smoother = next(smoother for part, smoother in parts if outlook.top in part.network.nodes)
    ahead = outlook.ahead(outlook.measures)
    problem.query.afford(smoother.seconds() + smoother.seconds_for(ahead), "looking ahead exactly")
    found = factored.solve_parts(problem, parts, {})
    onward = smoother.onward(ahead, outlook.now)
    risk = [row for ask in ahead.asks for row in estimates(ahead, ask, onward)]
    gains = {}
    for name in outlook.candidates(found):
        repaired = outlook.ahead(["outage"], [outlook.repairs[name]])
        gain = risk[0].value - smoother.onward(repaired, outlook.now).outage(repaired.asks[0])
        gains[name] = Estimate.exact("gain", gain if abs(gain) > 1e-12 * risk[0].value else 0.0, target=name)
    return Prognosis(found, risk, gains)
