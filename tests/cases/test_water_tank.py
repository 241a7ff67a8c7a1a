import random
import re
import shutil

import pytest

import faultgraph
from support import tank

MODEL = tank.FOLDER / "water-tank.yaml"


def ranked(result):
    return [f"{row.target}={row.state}" for row in result.estimates]


def water(*inject, time, net=None):
    return (
        faultgraph.analyze(net or tank.model(), measure="tokens", target="water", inject=inject, time=time).get().value
    )


@pytest.fixture(scope="module")
def study():
    return faultgraph.case("water-tank")


def test_the_exported_file_answers_from_the_command_line(cli, tmp_path):
    assert cli("case", "water-tank", "--export", tmp_path).status == 0
    asked = (tmp_path / "water-tank.yaml", "--inject", "P4=blocked@10", "--time", 30, "--json")
    (row,) = cli("analyze", *asked, "--measure", "tokens", "--target", "water").json["estimates"]
    assert (row["value"], row["stderr"], row["time"]) == (3280, 0, 30)
    found = cli("diagnose", *asked).json
    assert sorted((row["target"], row["state"]) for row in found["estimates"]) == sorted(tank.FAULTS)
    assert {row["target"] for row in found["estimates"][:4]} == {"P3", "V2", "P4", "operator"}
    assert {(row["measure"], row["time"]) for row in found["estimates"]} == {("probability", 30)}
    assert found["detection_time"] == 10.25


def test_the_behaviour_that_the_paper_reports():
    """Badmus and others, figures 18, 19 and 22."""
    assert water(time=300) == water("V1=closed@60", time=60) == 3200
    assert water("V1=closed@60", time=100) == 3200 - 4 * 40
    assert [water("S1=low@60", "V2=closed@60", time=time) for time in (209.75, 210)] == [3799, 3800]
    leading = ranked(faultgraph.diagnose(tank.model(), inject="V1=closed@60", time=70))[:4]
    assert set(leading) == {"P1=blocked", "P2=blocked", "V1=closed", "C1=high"}


@pytest.mark.parametrize("seed", range(8))
def test_any_faults_at_any_times_match_a_plain_loop(seed):
    chance = random.Random(seed)
    injections = [(*fault, round(chance.uniform(0.1, 80), 2)) for fault in chance.sample(tank.FAULTS, 1 + seed % 4)]
    end, active = chance.choice([100.1, 400, 1000]), seed % 3 > 0
    net = tank.model().copy()
    net.set_value("active", int(active))
    result = faultgraph.diagnose(net, inject=[f"{name}={mode}@{time}" for name, mode, time in injections], time=end)
    level, _, detected = tank.run(injections, end, active)
    assert result.details["monitoring"]["tokens"]["water"]["values"][-1] == level
    assert result.details["detection_time"] == detected
    for name, mode, _ in {
        name: (name, mode, time) for name, mode, time in sorted(injections, key=lambda i: i[2])
    }.values():
        assert result.get(target=name, state=mode).value > 0


@pytest.mark.parametrize(
    ("injections", "end"),
    [
        ([("V1", "open", 1), ("P3", "blocked", 1), ("C2", "low", 1)], 260),
        ([("V3", "open", 5)], 500),
        ([("supply", "empty", 5)], 900),
    ],
    ids=["overflows", "drains with inflow", "runs dry"],
)
def test_the_tank_at_its_limits(injections, end):
    inject = [f"{name}={mode}@{time}" for name, mode, time in injections]
    result = faultgraph.analyze(tank.model(), target=["water", "spilled"], inject=inject, time=end)
    assert tuple(row.value for row in result.estimates) == tank.run(injections, end)[:2]
    groups = faultgraph.diagnose(tank.model(), inject=inject, time=end).details["groups"].rows
    assert len(groups) == len(injections)
    assert all(any(f"{name}={mode}" in row["is_one_of"] for row in groups) for name, mode, _ in injections)


@pytest.mark.parametrize(
    "faults", [{}, {"V1": "closed"}, {"C2": "high"}, {"S1": "low", "V2": "closed", "P5": "blocked"}]
)
def test_posteriors_match_enumeration(faults):
    result = faultgraph.diagnose(tank.model(), inject=[f"{name}={mode}@1" for name, mode in faults.items()], time=160)
    level = tank.run([(*fault, 1) for fault in faults.items()], 160)[0]
    found = {(row.target, row.state): row.value for row in result.estimates}
    assert found == pytest.approx(tank.posteriors(level, faults), rel=1e-9)


def test_a_change_of_mode_or_a_repair_raises_no_false_alarm():
    assert not faultgraph.diagnose(tank.model(), inject=["mode=dormant@5", "mode=active@80"]).details["detected"]
    mended = faultgraph.diagnose(tank.model(), inject=["V1=closed@5", "V1=ok@10"], time=20)
    assert (mended.details["detection_time"], mended.details["deviations"]) == (5.25, [])
    assert mended.get(target="V1", state="closed").value == 0


def test_every_detectable_single_fault_is_in_the_leading_group(study):
    rows = {row["fault"]: row for row in study.details["single_faults"].rows}
    for name, mode in tank.FAULTS:
        row = rows[f"{name}={mode}"]
        assert row["detected_at"] == (tank.run([(name, mode, 60)], 300)[2] or "hidden")
        assert row["when_dormant"] == (tank.run([(name, mode, 60)], 300, active=False)[2] or "hidden")
        if row["detected_at"] == "hidden":
            assert row["posterior"].value == pytest.approx(row["prior"].value, rel=0.03)
        else:
            assert row["in_leading_group"]


def test_the_study_of_multiple_faults_and_the_open_problems(study):
    tables = {key: value.rows for key, value in study.details.items() if hasattr(value, "rows")}
    assert [row["each_in_a_leading_group"] for row in tables["multiple_faults"]] == [True] * 10
    assert [row["same_leading_group"] for row in tables["generated_tables"]] == [True] * 5
    assert [(row["detected_at"], row["water"]) for row in tables["leaks"]] == [
        (60.25, 0),
        (60.25, 2999),
        ("hidden", 3200),
    ]
    assert {row["sensor"]: row["reveals"] for row in tables["extra_sensors"]} == {
        "cross_check": ["S2=low"],
        "P5.outlet": ["P5=blocked"],
    }
    last = tables["supply_convergence"][-1]
    for engine in ("rejection", "likelihood-weighting"):
        assert abs(last[engine].value - last["exact"].value) < 4 * last[engine].stderr < 0.02
    assert len(study.plot().axes) == 10


def test_the_valve_case_matches_bayes_rule():
    result = faultgraph.case("valve")
    row = next(
        row for row in result.details["posteriors"].rows if len(row["observed"]) == 2 and row["valve_stuck"] == "closed"
    )
    truth = 0.02 * 0.995 / (0.02 * 0.995 + 0.98 * 0.01)
    assert row["exact"].value == pytest.approx(truth)
    for engine in ("rejection", "likelihood-weighting"):
        assert abs(row[engine].value - truth) < 4 * row[engine].stderr
    assert result.details["detection_time"] == 6


def test_the_tutorial_plant(tmp_path):
    page = (tank.FOLDER.parents[1] / "docs" / "mbspn.md").read_text()
    text = re.search(r"```yaml[^\n]*\n(kind: mbspn\nname: sump\n.*?)```", page, re.DOTALL)[1]
    assert len(text.splitlines()) < 60
    (tmp_path / "sump.yaml").write_text(text)
    shutil.copy(tank.FOLDER / "plant-parts.yaml", tmp_path)
    sump = faultgraph.read(tmp_path / "sump.yaml")
    early, late = (faultgraph.diagnose(sump, inject="duty=closed@30", time=time) for time in (45, 240))
    assert (ranked(early)[0], early.details["detection_time"]) == ("duty=closed", 31)
    assert "likelier that nothing has failed" in late.warnings[0]
    faultgraph.campaign(sump, at=30, output=tmp_path / "generated.yaml")
    again = faultgraph.diagnose(faultgraph.read(tmp_path / "generated.yaml"), inject="duty=closed@30")
    assert ranked(again)[0] == "duty=closed"
    odds = [0.02 / 0.96, 0.01 / 0.98, 0.01 / 0.98]
    assert again.estimates[0].value == pytest.approx(odds[0] / sum(odds))
