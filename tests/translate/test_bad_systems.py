import shutil

import pytest


@pytest.fixture
def folder(pump_folder, tmp_path):
    return shutil.copytree(pump_folder, tmp_path / "pump")


def assert_refused(run, *words):
    assert (run.status, run.out) == (2, "")
    assert len(run.err.strip().splitlines()) == 1
    for word in words:
        assert word in run.err


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("gates", "Fem Fmm", "Fem System", ["row 3", "cycle", "System -> Motor"]),
        ("gates", "Motor Pump", "Motor Pumpp", ["row 2", "'Pumpp'", "did you mean 'Pump'"]),
        ("gates", "Motor,or", "Motor,orr", ["row 3", "'orr'", "did you mean 'or'"]),
        ("gates", "Motor,or", "Motor,02-Mar", ["row 3", "2oo3"]),
        ("faults", "746000", "-746000", ["row 3", "-746000", "Fem2"]),
        ("faults", "746000", "lots", ["row 3", "'lots'"]),
        ("faults", "746000", "", ["row 3", "no MTBF"]),
        ("faults", "746000", "746,000", ["row 3", "no heading"]),
        ("faults", "Fem2", "Fem1", ["row 3", "'Fem1' is defined twice", "row 2"]),
        ("faults", "MTTR", "MTR", ["row 1", "did you mean 'MTTR'"]),
        ("faults", "MTBF", "MTBF (cycles)", ["unknown unit 'cycles'"]),
        ("tests", "0.008", "8", ["row 3", "FA of 'PT'", "not 8"]),
        ("dmatrix", "Fem3", "Fem33", ["row 4", "'Fem33'", "did you mean 'Fem3'"]),
        ("dmatrix", "Fem3", "Fem2", ["row 4", "listed twice"]),
        ("dmatrix", "Fem3,X", "Fem3,?", ["row 4", "'?'"]),
        ("dmatrix", "PTCA", "PTAC", ["row 1", "did you mean 'PTCA'"]),
    ],
)
def test_a_bad_table_gives_one_located_message_and_no_file(cli, folder, tmp_path, file, old, new, words):
    path = folder / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    assert_refused(cli("convert", folder, "--to", "ctbn", "-o", tmp_path / "out.yaml"), f"{file}.csv", *words)
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("file", ["faults", "dmatrix"])
def test_a_table_without_rows_is_refused(cli, folder, file):
    path = folder / f"{file}.csv"
    path.write_text(path.read_text().splitlines()[0])
    assert_refused(cli("info", folder), f"{file}.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--target", "Sytem"], ["'Sytem'", "did you mean 'System'"]),
        (["--set", "Fem1.mtbf=-3"], ["Fem1", "-3"]),
        (["--set", "Fem1.life=weibull(shape=2)"], ["no scale"]),
        (["--encoding", "hex"], ["unknown encoding"]),
    ],
)
def test_a_bad_option_is_refused(cli, pump_folder, options, words):
    assert_refused(cli("analyze", pump_folder, *options), *words)


def test_a_misspelt_file_is_named(cli, folder):
    assert_refused(cli("info", folder / "fauls.csv"), "did you mean 'faults.csv'")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("b: {mtbf: -4}", ["-4"]),
        ("b: {mtfb: 4}", ["did you mean 'mtbf'"]),
        ("b: {gate: or, inputs: [sael]}", ["did you mean 'seal'"]),
        ("b: {gate: or, inputs: [b]}", ["cycle"]),
        ("b: {monitors: [seal]}", ["cannot hold the test"]),
        ("b: {life: weibull(shape=2, scale=9)}", ["quotes"]),
        ("b: {life: {weibull: {shape: -2, scale: 9}}}", ["shape", "-2"]),
        ("seal: {mtbf: 4}", ["given twice"]),
        ("\tb: {mtbf: 4}", ["not valid YAML"]),
    ],
)
def test_bad_yaml_gives_its_line(cli, tmp_path, line, words):
    path = tmp_path / "tree.yaml"
    path.write_text(f"kind: faulttree\nnodes:\n  seal: {{mtbf: 9}}\n  {line}\n")
    assert_refused(cli("info", path), "tree.yaml, line 4", *words)


def test_a_failed_write_keeps_the_old_file(cli, pump_folder, tmp_path):
    old = tmp_path / "old.csv"
    old.write_text("precious")
    assert_refused(cli("convert", pump_folder, "--to", "ctbn", "-o", old), "old.csv")
    assert_refused(cli("convert", pump_folder, "--to", "ctbn", "-o", old / "under.yaml"), "cannot be written")
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "precious"
