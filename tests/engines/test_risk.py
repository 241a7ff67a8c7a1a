"""Fuzzy numbers, and the ranking of chains."""

import math

import pytest

from faultgraph import GSPN, FuzzyNumber, InputError, risk

HEADER = "Chain,Failure,Occurrence,Severity,Detection\n"


@pytest.fixture
def table(tmp_path):
    def write(text, name="chains.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def ranks(result, key="ranking"):
    return [(row["rank"], row["chain"]) for row in result.details[key].rows]


def test_arithmetic():
    x, y = FuzzyNumber(1, 2, 3, 4, 0.9), FuzzyNumber(1, 2, 4, 8, 0.5)
    assert x + y == FuzzyNumber(2, 4, 7, 12, 0.5)
    assert x - y == FuzzyNumber(-7, -2, 1, 3, 0.5)
    assert x / y == FuzzyNumber(1 / 8, 2 / 4, 3 / 2, 4, 0.5)
    assert x * FuzzyNumber(-3, -2, 1, 2) == FuzzyNumber(-12, -6, 3, 8, 0.9)
    assert (FuzzyNumber(0, 0, 0, 3).centroid, x.centroid, FuzzyNumber(2, 2, 2, 2).centroid) == pytest.approx(
        (1, 2.5, 2)
    )
    with pytest.raises(InputError, match="may be 0"):
        x / FuzzyNumber(0, 1, 2, 3)


def test_similarity_uses_the_heights():
    low, full = FuzzyNumber(0, 0, 0.5, 0.5, 0.5), FuzzyNumber(0.1, 0.1, 0.6, 0.6)
    assert low.similarity(full) == full.similarity(low) == pytest.approx(0.9 * (2 / 3) * (0.75 / 1.5))
    assert low.similarity(low) == 1


def test_the_papers_table(shared):
    result = risk(shared / "papers" / "workcell-chains.csv")
    assert ranks(result) == [(1, "Buffer2"), (2, "Robot")]
    assert result.get("similarity", "Buffer2", state="Very-low").value == pytest.approx(0.93435, abs=5e-6)


def test_the_product_favours_long_chains_and_the_geometric_mean_does_not(table):
    rows = "short,a,0.5,1,1\n" + "long,b,0.6,1,1\n" * 3 + "twin,c,1,0.5,1\n"
    result = risk(table(HEADER + rows))
    assert ranks(result) == [(1, "short"), (1, "twin"), (3, "long")]
    assert ranks(result, "geometric_mean") == [(1, "long"), (2, "short"), (2, "twin")]
    assert result.details["geometric_mean"].rows[0]["centroid"] == pytest.approx(0.6)
    assert "longer chains look safer" in result.warnings[0]
    assert "differently" in result.warnings[0]


def test_terms_as_people_spell_them(table):
    plain = risk(table(HEADER + "x,a,Very-low,High,Medium\nx,b,Low,Low,Low\n"))
    loose = risk(table(HEADER + 'x,a,very low,HIGH,"(0.32, 0.41, 0.58, 0.65; 1)"\n,b,low,Low,Low\n'))
    assert loose.estimates == plain.estimates
    assert "continue the chain above" in loose.warnings[0]


def test_own_terms_and_a_table_without_chains(table):
    terms = table("Term,a,b,c,d,Height\n9,0.8,0.9,0.9,1,\n2,0.1,0.2,0.2,0.3,0.5\n", "terms.csv")
    result = risk(table("Failure,O,S,D\nseal,2,9,9\nshaft,9,9,9\n"), terms=terms)
    assert [(row["chain"], row["term"]) for row in result.details["ranking"].rows] == [("shaft", "9"), ("seal", "2")]
    assert result.details["ranking"].rows[1]["risk_number"] == pytest.approx([0.064, 0.162, 0.162, 0.3])
    assert result.details["ranking"].rows[1]["height"] == 0.5


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("x,a,Very-lwo,High,Low\n", "row 2: unknown term 'Very-lwo' .* did you mean 'Very-low'"),
        ("x,a,7,High,Low\n", "must lie from 0 to 1"),
        ("x,a,-0.5,High,Low\n", "must lie from 0 to 1"),
        ('x,a,"(0.1, 0.5)",High,Low\n', "cannot read the occurrence"),
        ('x,a,"(0.3, 0.2, 0.4)",High,Low\n', "must not fall"),
        ("x,a,Low,,Low\n", "Severity cell is empty"),
        (",a,Low,Low,Low\n", "Chain cell is empty"),
        ("", "no rows"),
    ],
)
def test_bad_tables(table, rows, message):
    with pytest.raises(InputError, match=message):
        risk(table(HEADER + rows))


def test_a_table_rates_the_failures_of_a_net(table):
    net = GSPN(top="spill")
    net.component("valve", {"open": {"occurrence": "0.5", "severity": "1", "detection": "1"}})
    net.transition("crack", net.place("sound", 1), net.place("spill"), tests="valve.open")
    result = risk(net, ratings=table("Failure,O,S,D\ncrack,0.2,1,1\n"))
    assert ranks(result) == [(1, "valve open -> crack failed")]
    assert result.details["geometric_mean"].rows[0]["centroid"] == pytest.approx(math.sqrt(0.1))
    with pytest.raises(InputError, match="'crack failed' is in a chain but has no occurrence"):
        risk(net, failure="crack")
    with pytest.raises(InputError, match="did you mean 'crack'"):
        risk(net, ratings=table("Failure,O,S,D\ncrak,0.2,1,1\n"))
