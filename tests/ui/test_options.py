"""What all the commands have in common."""

import re

import pytest

import faultgraph as fg
from faultgraph.engines.result import Estimate, Result
from faultgraph.ui import tables


def commands(cli):
    return re.findall(r"(?m)^  ([a-z]+)  ", cli().out)


def test_every_command_has_examples_and_the_common_options(cli):
    assert len(commands(cli)) >= 20
    for name in commands(cli):
        text = cli(name, "--help").out
        assert all(part in text for part in (f"    faultgraph {name}", "--json", "--max NAME=N")), name


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["analyze", "--samples", "1.5"], "'1.5' is not a whole number; see `faultgraph analyze --help`"),
        (["analyze", "--samples", "inf"], "'inf' is not a whole number"),
        (["analyze", "--tiem", "5"], "--time"),
        (["analyze", "--max", "nestin=5"], "did you mean 'nesting'?"),
        (["analyze", "--max", "nesting=0"], "must be a whole number from 1 up"),
        (["analyze", "--max", "nesting"], "write NAME=VALUE"),
        (["analyze", "--plot", "a.gif", "--target", "nothing"], "use .png, .svg or .pdf"),
        (["cutsets", "--time", "1", "--time=2"], "cutsets takes one --time"),
        (["fit"], "missing option '--log'"),
    ],
)
def test_a_wrong_option_gets_one_line(cli, pump_folder, words, message):
    run = cli(*words, pump_folder)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert run.err.startswith("error: ")
    assert message in run.err


def test_a_message_stays_one_readable_line(cli, pump_folder):
    error = cli("analyze", pump_folder, "--target", "a\n\x1b[2J" + "b" * 5000).err
    assert error.removesuffix("\n").isprintable()
    assert len(error) < 700
    assert "choose from" in error


@pytest.mark.parametrize("count", ["1000", "1e3", "1,000"])
def test_a_count_is_read_as_people_write_it(cli, pump_folder, count):
    assert len(cli("simulate", pump_folder, "--time", 0.001, "--runs", count, "--json").json["events"]) == 1000


def test_limits_shows_those_in_force(cli):
    rows = cli("limits", "--max", "file-bytes=1e9", "--json").json["limits"]
    assert {row["name"]: row["limit"] for row in rows}["file-bytes"] == 10**9


def test_an_observation_may_be_dated(cli, pump_folder):
    question = ("analyze", pump_folder, "--target", "Fmp3", "--measure", "probability", "--json")
    dated = ("--observe", "Fmp3=ok@2026-01-01 12:00..2026-01-02", "--inject", "Fmp3=failed@2026-01-03", "--time", 50)
    found = cli(*question, *dated, "--start", "2026-01-01").json["estimates"]
    assert (
        found
        == cli(*question, "--observe", "Fmp3=ok@12..24", "--inject", "Fmp3=failed@48", "--time", 50).json["estimates"]
    )
    assert "--start" in cli(*question, *dated).err


def test_a_long_table_looks_like_a_short_one(monkeypatch):
    result = Result("any", [Estimate.exact("cost", 1234.5 * i, target=f"[b]part {i}", time=7.0) for i in range(12)])
    folded = str(result)
    monkeypatch.setattr(tables, "_MOST_FOLDED_ROWS", 5)
    assert str(result) == folded


@pytest.mark.parametrize("extension", ["pnml", "pnpro"])
def test_what_a_file_leaves_out_is_said_and_the_model_is_not_changed(cli, pump, pump_folder, tmp_path, extension):
    run = cli("convert", pump_folder, "--to", "gspn", "-o", tmp_path / f"a.{extension}", "--json")
    assert any("has no components" in warning for warning in run.json["warnings"])
    net = fg.convert(pump, "gspn")
    notes = list(net.notes)
    with pytest.warns(fg.LossWarning):
        fg.write(net, tmp_path / f"b.{extension}")
    assert net.notes == notes
