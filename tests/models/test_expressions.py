import random
from fractions import Fraction

import numpy as np
import pytest

from faultgraph import InputError
from faultgraph.models.expressions import combine, expression, named, parse
from faultgraph.models.operations import COMPARISONS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", Fraction(13, 2)),
        ("10 - 4 - 3", 3),
        ("-2 ^ 2", -4),
        ("2 ** 3 ^ 2", 512),
        ("2 ^ -1", Fraction(1, 2)),
        ("0.1 + 0.2 == 0.3", True),
        ("60 * (1/60)", 1),
        ("7 % 4 + Mod[7, 2]", 4),
        ("Max[1, #p] + min(x, 5, 9)", 5),
        ("#{odd name} * lambda", 12),
        ("!#p > 3 && (x = 2 || false)", True),
        ("NOT x <> 2 AND p ≥ 3", True),
        ("if(x == 2, 1, 1 / 0)", 1),
        ("x != 2 and 1 / 0 > 0", False),
        ("floor(2.5) + ceil(2.5) + round(2.5) + abs(-1) + sqrt(16)", 13),
        ("(x > 0) + (p > 0) + (p > 9)", 2),
    ],
)
def test_values_are_exact(text, expected):
    assert parse(text).evaluate({"p": 3, "x": 2, "odd name": 4, "lambda": 3}) == expected


def random_expression(rng, depth):
    if not depth:
        return rng.choice([named("x"), named("y z"), named("and"), expression(rng.choice([0, 1, -2, 0.5, 1e-7]))])
    counts = {"not": 1, "abs": 1, "if": 3} | dict.fromkeys(["+", "-", "*", "and", "or", "min", *COMPARISONS], 2)
    operator = rng.choice(list(counts))
    return combine(operator, *(random_expression(rng, rng.randrange(depth)) for _ in range(counts[operator])))


def test_text_parses_back_and_arrays_agree_with_numbers():
    rng, columns = random.Random(1), {"x": [0, 1, 3], "y z": [2, 0, 3], "and": [1, 1, 0]}
    for _ in range(300):
        formula = random_expression(rng, 5)
        assert parse(str(formula)) == formula
        on_arrays = formula.evaluate({name: np.array(values, dtype=float) for name, values in columns.items()})
        one_by_one = [float(formula.evaluate({name: values[i] for name, values in columns.items()})) for i in range(3)]
        assert np.allclose(np.asarray(on_arrays, dtype=float), one_by_one), formula


def test_a_long_sum_is_not_deep():
    assert parse(" + ".join(["x"] * 5000)).evaluate({"x": 2}) == 10_000


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "missing"),
        ("2 *", "missing"),
        ("(1 + 2", "'\\)' is missing"),
        ("1 2", "'2' is out of place"),
        ("1,5", "',' is out of place"),
        ("1 < x < 3", "join two comparisons"),
        ("maxx(1, 2)", "did you mean 'max'"),
        ("if(1, 2)", "takes 3 values"),
        ("__import__('os')", "not understood"),
        ("1e999999999", "out of range"),
        ("1 / (2 - 2)", "divides by zero"),
        ("9 ^ 9 ^ 9 ^ 9", "too large"),
        ("sqrt(-1)", "has no value"),
        ("speed", "unknown name 'speed'"),
    ],
)
def test_bad_text_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        parse(text).evaluate()
