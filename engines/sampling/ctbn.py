"""The CTBN sampler: every measure of every target from one pass over the checkpoints."""

import jax
import jax.numpy as jnp
import numpy as np

from ...models import Model
from ...models.errors import UnsupportedError
from ..problem import pose
from ..query import Query
from ..result import Result
from .batches import run_batches
from .estimator import Tally, summarise
from .jumps import jump
from .layout import Layout
from .outputs import Outputs
from .paths import await_failures, independent_path

NAME = "ctbn-sampler"
SAMPLES = 100_000
MOST_WAITING_STEPS = 20_000


def run(model: Model, query: Query) -> Result:
    problem = pose(model, query)
    if not problem.is_prior:
        raise UnsupportedError("the sampler takes no evidence; use --engine exact")
    layout = Layout(problem.network)
    outputs = Outputs(problem, layout)
    times = problem.checkpoints()
    spans = list(zip([0.0, *times], times, strict=False))
    size, samples = 4096, query.samples or SAMPLES

    def kernel(key, count):
        state = jump(
            key,
            jnp.zeros((len(layout.variables), size), layout.dtype),
            layout.initial[:, None].repeat(layout.initial.shape[1], 1),
        )
        running, first = jnp.zeros((outputs.running, size)), jnp.full((len(outputs.recorder.awaited), size), jnp.inf)
        for k, (a, b) in enumerate(spans):
            path = outputs.recorder.begin(state, first)
            if b > a:
                path = independent_path(outputs.recorder, jax.random.fold_in(key, k), path, jnp.array(a), jnp.array(b))
            state, first = path.state, path.first
            running += jnp.where(
                np.array(outputs.active(a, b), bool)[:, None], outputs.gains(path, layout.values(state)), 0
            )
        if any(outputs.unfinished()):
            first, _ = await_failures(
                outputs.recorder, jax.random.fold_in(key, 999), path, jnp.array(b), MOST_WAITING_STEPS
            )
        return summarise(outputs.report(running, first), count)

    tally = Tally()
    for sums in run_batches(kernel, samples=samples, size=size, seed=query.seed, progress=query.progress):
        tally.add(sums)
    return Result(NAME, [e for ask in problem.asks for e in outputs.estimates(ask, outputs.intervals(ask, tally))])
