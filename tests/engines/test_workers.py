"""Work on a local Dask cluster gives the numbers of one process."""

import socket

import jax.numpy as jnp
import numpy as np
import pytest

import faultgraph as fg
from faultgraph.cases.batch_mixing import study as mixing
from faultgraph.engines import workers
from faultgraph.engines.sampling.programs import Program

pytest.importorskip("distributed")


def question(progress=None):
    tree = fg.FaultTree()
    tree.gate("top", "and", [tree.fault(name, mtbf=50, mttr=20) for name in "ab"])
    asked = {"measure": "failures", "time": 100, "engine": "sample", "samples": 3_000_000, "seed": 7}
    return fg.analyze(tree, progress=progress, **asked).estimates


def test_a_cluster_gives_the_same_numbers_also_when_a_worker_is_stopped():
    alone = question()
    causes = fg.hazards(mixing.model(), engine="hazard-scalar").to_dict()["causes"]
    with workers.local_cluster(2) as local, fg.cluster(scheduler=local.scheduler_address):
        assert local.scheduler_address.startswith("tcp://127.0.0.1:")
        assert question() == alone
        stopped = []

        def stop_one(done, total):
            if not stopped and total / 5 < done < total / 2:
                nanny = local.workers[0]
                nanny.close_gracefully()  # so that it starts no new worker
                nanny.process.process.kill()
                stopped.append(done)

        assert question(stop_one) == alone
        assert stopped
        assert workers.width() == 1
        assert fg.hazards(mixing.model(), engine="hazard-batches").to_dict()["causes"] == causes
        with pytest.raises(fg.InputError, match="--seed"):
            list(workers.spread(lambda seed: fg.Query(seed=seed), [1, -1]))


def test_a_scheduler_that_does_not_answer(cli, pump_folder, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        run = cli("analyze", pump_folder, "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert run.status == 2
    assert "no Dask scheduler answers" in run.err


@pytest.mark.parametrize("words", [["--workers", "0"], ["--workers", "2", "--scheduler", "tcp://127.0.0.1:1"]])
def test_bad_options(cli, pump_folder, words):
    assert cli("analyze", pump_folder, *words).status == 2


def test_programs_that_differ_only_deep_in_a_constant_are_kept_apart():
    table, index = np.arange(100_000.0), np.array(54_321)
    other = np.where(table == 54_321, -1.0, table)
    found = [Program(lambda i, t=t: jnp.asarray(t)[i], [index])(index) for t in (table, other)]
    assert found == [54_321, -1]
