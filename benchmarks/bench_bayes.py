"""Bayesian networks beside pgmpy and pyAgrum: weighted samples per CPU-second, and all marginals exactly.

The networks are those of the bnlearn repository, as pgmpy ships them.
"""

import gzip
import importlib.resources
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from harness import show, timed, timed_process

import faultgraph

EVIDENCE = {
    "alarm": {"BP": "LOW", "HRSAT": "HIGH", "CVP": "NORMAL"},
    "hepar2": {"triglycerides": "a1_0", "hbsag_anti": "absent", "palms": "present"},
    "andes": {"SNode_40": "true", "SNode_119": "false", "SNode_24": "true"},
}
DRAWS = 300_000_000
"""Of single nodes, in our long run."""
PGMPY_SAMPLES = 50_000


def ours(net, path, **options):
    """Every marginal and the evidence, through the public function."""
    return faultgraph.analyze(net, observe=[f"{n}={state}" for n, state in EVIDENCE[path.stem].items()], **options)


def sample_in_this_process(path, samples):
    """The first call compiles. What it takes beyond an equal second call is the compilation."""
    importlib.import_module("faultgraph.engines.bayes.samplers")  # importing JAX is no part of compiling
    net = faultgraph.read(path)
    first, second = (timed(lambda: ours(net, path, engine="likelihood-weighting", samples=samples)) for _ in range(2))
    print(json.dumps({"compile": first.cpu - second.cpu, "rate": samples / second.cpu}))


def sampling_row(path, net, model):
    from pgmpy.factors.discrete import State
    from pgmpy.sampling import BayesianModelSampling

    samples = DRAWS // len(net)
    short, long = (timed_process(__file__, "--sample", path, count) for count in (samples // 5, samples))
    sampler, seen = BayesianModelSampling(model), [State(*pair) for pair in EVIDENCE[path.stem].items()]
    peer = timed(lambda: sampler.likelihood_weighted_sample(seen, PGMPY_SAMPLES, show_progress=False, n_jobs=1, seed=0))
    rate, peer_rate = long.value["rate"], PGMPY_SAMPLES / peer.cpu
    memory = f"{short.megabytes:.0f}, {long.megabytes:.0f}"
    return [
        path.stem,
        f"{rate:,.0f}",
        f"{peer_rate:,.0f}",
        f"{rate / peer_rate:.0f}",
        f"{short.value['compile']:.2f}",
        memory,
    ]


def exact_row(path, net, model):
    """Each starts from its own network in memory, and builds whatever it needs within the time."""
    import pyagrum
    from pgmpy.inference import VariableElimination

    seen, theirs = EVIDENCE[path.stem], pyagrum.loadBN(str(path))
    names = [name for name in net if name not in seen]

    def with_pgmpy():
        engine = VariableElimination(model)
        return [engine.query([name], seen, show_progress=False).values for name in names]

    def with_pyagrum():
        engine = pyagrum.LazyPropagation(theirs)
        engine.setNumberOfThreads(1)
        engine.setEvidence(seen)
        engine.makeInference()
        return [engine.posterior(name) for name in names]

    own, agrum = (fastest(work, 15) for work in (lambda: ours(net, path, engine="junction-tree"), with_pyagrum))
    pgmpy = fastest(with_pgmpy, 2)
    values = np.array([row.value for row in own.value.estimates if row.target in names])
    gap = max(np.abs(values - np.concatenate(peer)).max() for peer in (pgmpy.value, [p.toarray() for p in agrum.value]))
    times = (f"{1000 * timing.cpu:,.1f}" for timing in (own, pgmpy, agrum))
    return [path.stem, *times, f"{pgmpy.cpu / own.cpu:.0f}", f"{own.cpu / agrum.cpu:.2f}", f"{gap:.0e}"]


def fastest(work, repeats):
    return min((timed(work) for _ in range(repeats)), key=lambda timing: timing.cpu)


def main(folder):
    warnings.simplefilter("ignore")
    from pgmpy.readwrite import BIFReader

    paths = [folder / f"{name}.bif" for name in EVIDENCE]
    for path in paths:
        packed = importlib.resources.files("pgmpy") / "utils" / "example_models" / f"{path.name}.gz"
        path.write_bytes(gzip.decompress(packed.read_bytes()))
    cases = [(path, faultgraph.read(path), BIFReader(str(path)).get_model()) for path in paths]
    show(
        "All marginals given three observations, in CPU milliseconds",
        ["network", "junction tree", "pgmpy", "pyAgrum", "pgmpy / ours", "ours / pyAgrum", "largest difference"],
        [exact_row(*case) for case in cases],
    )
    show(
        "Likelihood weighting, in samples per CPU-second (ours includes tallying every marginal)",
        ["network", "ours", "pgmpy", "ratio", "compilation, CPU s", "peak MB at a fifth of the samples, and at all"],
        [sampling_row(*case) for case in cases],
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--sample"]:
        sample_in_this_process(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
