import random

import pytest

from faultgraph import CTBN, FaultTree, LimitError, UnsupportedError, analyze, fit, read, use_limits, write
from faultgraph.translate.formats.event_log import write_log

NAMES = [
    "n/a",
    "007",
    "1.5",
    "=A1",
    "-b",
    "'=q",
    "seal, outer",
    "joint usé",
    '"q"',
    "Total",
    "Node",
    "end",
    "a;b",
    "fan",
    "FAN",
]


def random_log(seed):
    """A model with awkward names, the rows that `simulate` would give, and the hours that each node was up."""
    chance, net, rows, hours = random.Random(seed), CTBN(), [], {}
    *faults, table, low, high = chance.sample(NAMES, 7)
    net.variable(table, [low, high], [[[-0.1, 0.1], [0.2, -0.2]]])
    for name in [*(net.fault(name, mtbf=50, mttr=5) for name in faults), table]:
        down, up = sorted(10 ** chance.uniform(-6, 3) for _ in range(2))
        hours[name] = down + 2000 - up
        for time, state in zip((down, up), net.states(name)[::-1], strict=True):
            rows.append({"run": 1, "time": time, "node": str(name), "state": state, "origin": None})
    return net, [*rows, {"run": 1, "time": 2000.0, "node": None, "state": "end", "origin": None}], hours


@pytest.mark.parametrize("file", ["log.csv", "log.xlsx"])
def test_a_written_log_reads_back(tmp_path, file):
    for seed in range(20):
        net, rows, hours = random_log(seed)
        write_log(rows, tmp_path / file)
        result = fit(net, tmp_path / file)
        found = [row["hours_up"] for row in result.details["mtbf"].rows] + [result.details["rate"].rows[0]["hours"]]
        assert found == pytest.approx(list(hours.values()), rel=1e-14), seed
        assert not any(file in warning for warning in result.warnings)


def test_a_table_of_gates_5000_deep(tmp_path):
    (tmp_path / "faults.csv").write_text("Fault,MTBF,MTTR\ng5000,90,10\n")
    (tmp_path / "gates.csv").write_text("Gate,Type,Inputs\n" + "".join(f"g{i},or,g{i + 1}\n" for i in range(5000)))
    result = analyze(read(tmp_path), measure="probability", time="steady")
    assert result.get(target="g0", state="failed").value == pytest.approx(0.1)


def test_a_dmatrix_that_could_not_be_read_back_is_not_written(tmp_path, pump):
    with use_limits(table_cells=100), pytest.raises(LimitError, match=r"264 cells.*write \.yaml"):
        write(pump, tmp_path / "pump")
    assert not list(tmp_path.iterdir())


def test_a_workbook_refuses_what_its_cells_cannot_hold(tmp_path):
    tree = FaultTree()
    tree.fault("a", mtbf=1, description="bell \a")
    with pytest.raises(UnsupportedError, match="cell cannot hold"):
        write(tree, tmp_path / "tree.xlsx")
