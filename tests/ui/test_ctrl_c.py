"""A real SIGINT, sent at a chosen point of the work."""

import json
import re
import subprocess
import sys

PROGRAM = """
import hashlib, os, signal, threading
from faultgraph import engines
from faultgraph.ui.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
ctrl_c = lambda: os.kill(os.getpid(), signal.SIGINT)
{}
main()
"""
AFTER_SOME_BATCHES = """
from faultgraph.engines.sampling.estimator import Tally
add = Tally.add
Tally.add = lambda tally, sums: ctrl_c() if tally.runs > 100_000 else add(tally, sums)
"""
INSIDE_COMPILED_CODE = """
def analyze(*_, **__):
    threading.Timer(0.2, ctrl_c).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
engines.analyze = analyze
"""


def interrupted(when, *words):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(when), *map(str, words)], capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 130, done.stderr
    assert done.stderr.count("\n") == 1
    return done


def test_analyze_shows_the_estimates_so_far_and_writes_nothing(pump_folder, tmp_path):
    question = ("--measure", "probability", "--time", 1000, "--engine", "sample", "--samples", 10**9)
    done = interrupted(AFTER_SOME_BATCHES, "analyze", pump_folder, *question, "--json", "--report", tmp_path / "a.html")
    found = json.loads(done.stdout)
    assert found["interrupted"]
    assert done.stderr.startswith(f"interrupted after {found['samples']:,} runs")
    assert abs(found["estimates"][1]["value"] - 0.001496) < 4 * found["estimates"][1]["stderr"]
    assert not list(tmp_path.iterdir())


def test_other_commands_say_how_many_runs_were_made():
    done = interrupted(AFTER_SOME_BATCHES, "case", "pump", "--samples", 10**8)
    assert re.fullmatch(r"interrupted after [1-9][\d,]+ of 100,000,000 runs\n", done.stdout + done.stderr)


def test_a_long_call_into_compiled_code_is_not_waited_for(pump_folder):
    assert interrupted(INSIDE_COMPILED_CODE, "analyze", pump_folder).stderr == "interrupted\n"
