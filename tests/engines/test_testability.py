import functools
import itertools

import numpy as np
import pytest

from faultgraph import CTBN, DMatrix, InputError, UnsupportedError
from faultgraph.engines import isolation, sequencing
from faultgraph.engines.ambiguity import ambiguity_groups, fault_signatures


def matrix_of(marks, rates):
    matrix = DMatrix()
    faults = [matrix.fault(f"f{i}", mtbf=1 / rate) for i, rate in enumerate(rates)]
    for j, column in enumerate(np.transpose(marks)):
        matrix.test(f"t{j}", list(itertools.compress(faults, column)))
    return matrix


def follow(result, failing):
    """Walk the test sequence. Returns its verdict, and the number of tests made."""
    steps, onward, made = result.details["sequence"].rows, {"step": 1}, 0
    while isinstance(onward, dict):
        step = steps[onward["step"] - 1]
        onward, made = step["if_fail" if step["test"] in failing else "if_pass"], made + 1
    return onward, made


def test_the_pump_has_13_signatures_and_one_useless_test(cli, pump_folder):
    report = cli("testability", pump_folder, "--json").json
    assert (report["signatures"], report["useless_tests"], report["undetected"]) == (13, ["SPT"], [])
    assert {row["test"]: row["same_as"] for row in report["tests"] if row["same_as"]} == {"PT": ["ITS"], "ITS": ["PT"]}
    assert ["Fi1", "Fi5", "Fi6", "Fi7"] in [row["faults"] for row in report["groups"]]
    assert "useless tests: SPT" in cli("testability", pump_folder).out


def test_figures_worked_out_on_paper():
    matrix = DMatrix()
    a, b, c, _ = (matrix.fault(name, mtbf=10 / rate) for rate, name in enumerate("abcd", 1))
    matrix.test("wide", [a, b, c], nd=0.1, fa=0.02)
    matrix.test("narrow", [c], nd=0.5, fa=0.01)
    result = isolation.testability(matrix)
    assert {estimate.measure: estimate.value for estimate in result.estimates} == pytest.approx(
        {
            "detection": 0.6,
            "first_detection": 0.3 * 0.9 + 0.3 * 0.95,
            "false_alarm": 1 - 0.98 * 0.99,
            "isolation_1": 0.5,
            "isolation_2": 1,
            "isolation_3": 1,
            "ambiguity": 1.5,
            "sequence_length": 1.6,
        }
    )
    assert follow(result, set()) == (["no fault", "d"], 1)


@pytest.mark.parametrize("seed", range(12))
def test_random_matrices_against_brute_force(seed):
    generator = np.random.default_rng(seed)
    marks, rates = generator.random((9, 8)) < 0.3, generator.lognormal(size=9)
    rows = np.vstack([marks, np.zeros(8, bool)])
    shares = np.append(rates / rates.sum(), 0)
    result = isolation.testability(matrix_of(marks, rates))

    def classes(tests):
        return len({tuple(row) for row in rows[:, list(tests)]})

    @functools.cache
    def shortest(left):
        splits = ([tuple(i for i in left if rows[i, j] == side) for side in (0, 1)] for j in range(8))
        costs = [sum(map(shortest, sides)) for sides in splits if all(sides)]
        return shares[list(left)].sum() + min(costs) if costs else 0

    whole = classes(range(8))
    fewest = next(n for n in range(9) if any(classes(some) == whole for some in itertools.combinations(range(8), n)))
    enough = [int(name[1:]) for name in result.details["sufficient_tests"]]
    assert (len(enough), classes(enough), result.details["proved_smallest"]) == (fewest, whole, True)
    spare = [f"t{j}" for j in range(8) if marks[:, j].any() and classes(set(range(8)) - {j}) == whole]
    assert result.details["redundant_tests"] == spare
    walks = [follow(result, {f"t{j}" for j in np.flatnonzero(row)}) for row in marks]
    assert all(f"f{i}" in verdict for i, (verdict, _) in enumerate(walks))
    walked = shares[:-1] @ [made for _, made in walks]
    assert walked == pytest.approx(shortest(tuple(range(10)))) == result.get("sequence_length").value


def test_a_large_matrix_gets_a_greedy_sequence_near_the_bound():
    generator = np.random.default_rng(0)
    marks, rates = generator.random((150, 70)) < 0.2, generator.lognormal(size=150)
    result = isolation.testability(matrix_of(marks, rates))
    shares = rates / rates.sum()
    entropy = -shares @ np.log2(shares)
    assert entropy <= sequencing.fewest_possible(shares) <= result.get("sequence_length").value < entropy + 0.5
    assert "may be shorter" in result.details["sequence"].note
    assert all(follow(result, {f"t{j}" for j in np.flatnonzero(row)})[0] == [f"f{i}"] for i, row in enumerate(marks))


def test_signatures_pass_through_gates_and_causes():
    net = CTBN()
    a, b, c = (net.fault(name, mtbf=100) for name in "abc")
    net.test("either", [net.gate("or", a | b, delay=2)])
    net.test("both", [net.gate("and", a & b)])
    net.test("heat", [net.disjunctive("fan", {c: 0.1}, leak=0.01)])
    net.test("idle", [net.gate("not", "not", [a])])
    net.test("blind", [a], nd=1)
    signatures = fault_signatures(net)
    assert signatures == {"a": ("either", "idle"), "b": ("either",), "c": ("heat",), "fan": ("heat",)}
    assert ambiguity_groups(signatures) == [["a"], ["b"], ["c", "fan"]]
    result = isolation.testability(net)
    assert follow(result, {"either"})[0] == ["a"]
    assert follow(result, {"either", "idle"})[0] == ["b"]
    assert result.get("false_alarm").value == 0
    assert "blind" in result.warnings[0]


def test_a_matrix_that_detects_nothing():
    result = isolation.testability(matrix_of([[False]], [1.0]))
    assert (result.get("detection").value, result.details["undetected"]) == (0, ["f0"])


def test_refusals():
    net = CTBN()
    net.fault("a", mtbf=1)
    with pytest.raises(InputError, match="no tests"):
        isolation.testability(net)
    net.test("t", [net.variable("valve", ["ok", "failed"], [[-1, 1], [1, -1]])])
    with pytest.raises(UnsupportedError, match="'valve' has a table"):
        isolation.testability(net)
