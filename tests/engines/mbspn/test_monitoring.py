import pytest

import faultgraph
from faultgraph import ImpossibleEvidenceError, InputError, UnsupportedError
from support import tank

LOG = tank.FOLDER / "example-log.csv"
SECTION_2 = {"P3", "V2", "P4", "operator"}


def diagnose(**question):
    return faultgraph.diagnose(tank.model(), **question)


def from_log(folder, text, **question):
    (folder / "log.csv").write_text(text)
    return diagnose(evidence=folder / "log.csv", **question)


def leading(result, count=4):
    return {row.target for row in result.estimates[:count]}


def test_a_log_gives_what_the_simulated_plant_gives():
    logged, simulated = diagnose(evidence=LOG), diagnose(inject="P4=blocked@45", time=180)
    assert {row.key: row.value for row in logged.estimates} == {row.key: row.value for row in simulated.estimates}
    assert (logged.details["detection_time"], logged.warnings) == (50, [])
    assert not diagnose(evidence=LOG, time=45).details["detected"]


@pytest.mark.parametrize(
    "text",
    [
        "Time,mode,flow2\n0,active,flow\n90,active,none\n",
        "Time (min);Mode;FLOW2\n0;active;0,0063\n1,5;;-0,0001\n",
        "Timestamp,mode,flow2\n2026-03-01 10:00:00,active,flow\n2026-03-01 10:01:30,active,none\n",
        "Time,Sensor,Reading\n1.5 min,flow2,none\n0,flow2,0.0063\n0,mode,active\n",
    ],
    ids=["bare", "minutes and decimal commas", "dates", "a row for each reading"],
)
def test_logs_are_read_in_the_unit_of_the_model(text, tmp_path):
    result = from_log(tmp_path, text)
    assert (result.details["detection_time"], result.estimates[0].time) == (90, 90)
    assert leading(result) == SECTION_2
    assert "no reading of tank.level" in result.warnings[-1]


def test_a_date_as_the_time_asked_for(tmp_path):
    text = "Timestamp,mode,flow2\n2026-03-01 10:00:00,active,flow\n2026-03-01 10:01:30,active,none\n"
    assert from_log(tmp_path, text, time="2026-03-01 10:02:00").estimates[0].time == 120


def test_nothing_is_expected_without_the_readings_that_it_depends_on():
    assert not diagnose(observe="flow2=none@5").details["detected"]
    assert diagnose(observe=["flow2=none@5", "mode=active"]).details["detection_time"] == 5
    assert diagnose(observe=["flow2=none@5..6", "mode=active"], time=7).details["readings"] == ["mode=active"]


def test_readings_that_no_fault_explains(cli, tmp_path):
    clash = ["tank.level=empty@3", "flow1=none@3", "flow2=flow@3"]
    for verb in (faultgraph.diagnose, faultgraph.analyze, faultgraph.validate):
        with pytest.raises(ImpossibleEvidenceError, match=r"no fault explains the readings at time 3: .*flow2=flow"):
            verb(tank.model(), observe=clash)
    words = [word for seen in clash for word in ("--observe", seen)]
    done = cli("diagnose", tank.FOLDER / "water-tank.yaml", *words, "--engine", "rejection")
    assert (done.status, done.out) == (2, "")
    glitch = from_log(tmp_path, "Time,tank.level,flow1,flow2\n0,1.6,flow,flow\n1,0,none,flow\n2,1.6,none,flow\n")
    assert "1 of the earlier readings got no posteriors" in glitch.warnings[-1]
    assert glitch.details["monitoring"]["posteriors"]["V1=closed"]["value"][1] is None
    assert len(glitch.plot().axes) == 2


def test_an_inspection_narrows_the_group():
    result = diagnose(inject="V1=closed@60", observe=["V1.position=closed@70", "C1.output=low@80"], time=90)
    series = result.details["monitoring"]
    assert series["times"] == [0, 60.25, 70, 80]
    assert series["posteriors"]["V1=closed"]["value"] == pytest.approx([0, 0.248, 0.505, 1], abs=0.001)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"observe": "flow9=none"}, "unknown sensor 'flow9'"),
        ({"observe": "tray=0.3"}, "give its monitor the 'least'"),
        ({"observe": "flow1=none@3", "inject": "V1=closed@1"}, "not both"),
        ({"inject": "V1=stuck@1"}, "unknown state of 'V1'"),
        ({"time": "steady"}, "finite --time"),
        ({"time": [1, 2]}, "one --time"),
        ({"target": "V9"}, "unknown component"),
        ({"engine": "rejections"}, "did you mean 'rejection'"),
    ],
)
def test_bad_questions(question, message):
    with pytest.raises(InputError, match=message):
        diagnose(**question)


def test_no_engine_turns_a_question_about_the_plant_into_a_posterior():
    question = {"inject": "V1=closed@1", "target": "V1", "time": 2}
    assert faultgraph.analyze(tank.model(), **question).get(state="closed").value == 1
    with pytest.raises(UnsupportedError, match="use diagnose"):
        faultgraph.analyze(tank.model(), engine="junction-tree", **question)


def test_an_alarm_that_a_log_cannot_raise_gets_a_warning():
    net = tank.model().copy()
    net.place("spilling", alarm="spill")
    net.conditional_reset("look", {"spilling": "spilled > 0"})
    assert "cannot raise spilling" in faultgraph.diagnose(net, evidence=LOG).warnings[0]


def test_a_fault_that_no_tick_has_seen_gets_a_warning():
    assert "none has seen it" in diagnose(inject="V1=closed@10", time=10.1).warnings[0]


def test_validate_sets_each_sampler_beside_both_exact_engines():
    result = faultgraph.validate(tank.model(), inject="P4=blocked@10", time=30, samples=300_000)
    agreeing = {row["engine"] for row in result.details["engines"].rows if row["agrees"]}
    assert result.details["verdict"] == "agree"
    assert agreeing >= {"pgmpy", "rejection", "likelihood-weighting"}
    assert sorted((row.target, row.state, row.time) for row in result.estimates) == sorted(
        (*f, 30) for f in tank.FAULTS
    )


def test_simulate_logs_the_changes():
    rows = faultgraph.simulate(tank.model(), time=60, inject="V2=closed@5").details["changes"].rows
    assert [(row["time"], row["node"], row["state"]) for row in rows if row["time"]] == [
        (5, "V2", "closed"),
        (5.25, "flow2", "none"),
        (5.25, "(monitor)", "deviates"),
        (55, "tank.level", "high"),
        (55, "S1.reading", "high"),
        (55, "flow1", "none"),
    ]


def test_info_shows_a_table():
    rows = faultgraph.info(tank.model(), node="V1.position").details["node"].rows
    assert [row["P(open)"] for row in rows] == [0, 1, 1, 1, 0, 0]


def test_the_dmatrix_by_injection():
    matrix = faultgraph.convert(tank.model(), "dmatrix", time=5)
    names = ("S1.reading", "S2.reading", "flow1", "flow2", "flow3")
    for name, mode in tank.FAULTS:
        pairs = zip(names, tank.readings(3200, {name: mode}), tank.readings(3200, {}), strict=True)
        assert matrix.signature(f"{name}.{mode}") == tuple(test for test, seen, usual in pairs if seen != usual)
    prior = faultgraph.analyze(matrix, target="supply.empty", time=5 / 3600).get(state="failed")
    assert prior.value == pytest.approx(0.001)


def test_generated_tables_need_no_written_ones(tmp_path):
    (tmp_path / "plant.yaml").write_text(
        """
        kind: mbspn
        tick: 1
        horizon: 10
        places: {dirt: 0}
        components: {seal: {worn: {prior: 0.1}}, lid: {loose: {prior: 0.2}}}
        transitions:
          seep: {outputs: {dirt: seal.worn + 2 * lid.loose}, delay: 1}
        sensors:
          oil: {black: dirt > 22, grey: dirt > 4, clean: else}
        monitor: {oil: {expects: clean}}
        diagnosis: none
        """
    )
    net = faultgraph.read(tmp_path / "plant.yaml")
    with pytest.raises(UnsupportedError, match="campaign -o"):
        faultgraph.diagnose(net, observe="oil=grey")
    for faults in (1, 2):
        faultgraph.campaign(net, output=tmp_path / f"{faults}.yaml", faults=faults)
    single, double = (faultgraph.read(tmp_path / f"{faults}.yaml") for faults in (1, 2))
    # Of the 11 ticks, 6 are grey with the seal alone, and 8 with the lid alone.
    seal, lid = 0.1 * 0.8 * 6, 0.9 * 0.2 * 8
    assert faultgraph.diagnose(single, observe="oil=grey").get(target="seal").value == pytest.approx(
        seal / (seal + lid)
    )
    with pytest.raises(ImpossibleEvidenceError, match="no fault explains"):
        faultgraph.diagnose(single, observe="oil=black")
    assert [row.value for row in faultgraph.diagnose(double, inject=["seal=worn", "lid=loose"]).estimates] == [1, 1]


def test_campaign_from_the_command_line(cli):
    model = tank.FOLDER / "water-tank.yaml"
    found = cli("campaign", model, "--time", 3, "--at", 1, "--json").json
    assert (len(found["hidden"]), sorted(map(len, found["ambiguity_groups"]))) == (9, [1, 1, 2, 4, 5])
    assert found["extra_sensors"][0] == {"sensor": "cross_check", "reveals": ["S1=low", "S2=low"]}
    assert "raise --time" in cli("campaign", model, "--at", 400).err


def test_a_log_can_be_checked_by_a_net_with_no_plant():
    net = faultgraph.MBSPN(tick=1)
    net.probabilistic("seal", ["ok", "worn"], [0.9, 0.1], faults="worn")
    net.probabilistic("oil", ["clean", "grey"], {"seal.drawn.worn": "grey", "else": [0.9, 0.1]}, observable=True)
    net.place("warned", alarm="oil")
    net.place("before")
    net.conditional_reset("twice", {"warned": "before and oil.seen.grey"})
    net.conditional_reset("remember", {"before": "oil.seen.grey"})
    result = faultgraph.diagnose(net, observe=["oil=grey@1", "oil=clean@2", "oil=grey@3", "oil=grey@4"])
    assert result.details["detection_time"] == 4
    assert result.get().value == pytest.approx(0.1 / (0.1 + 0.9 * 0.1))
