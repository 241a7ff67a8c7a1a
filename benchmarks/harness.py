"""What the benchmarks share: timing, peak memory, and a Markdown table on standard output."""

import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Timing:
    wall: float
    cpu: float
    value: Any = None
    megabytes: float = 0.0


def timed(work: Callable[[], Any]) -> Timing:
    wall, cpu = time.perf_counter(), time.process_time()
    value = work()
    return Timing(time.perf_counter() - wall, time.process_time() - cpu, value)


def timed_process(*words: object) -> Timing:
    """Run Python with these arguments and no compilation cache. The value is its JSON output, if it has any."""
    environment = {**os.environ, "JAX_ENABLE_COMPILATION_CACHE": "false"}
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.PIPE, env=environment) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{words} failed")
    value = json.loads(output) if output.startswith(b"{") else None
    return Timing(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, value, usage.ru_maxrss / 1024)


def timed_command(*words: object) -> Timing:
    """Run the command line from start to finish, as a user would."""
    return timed_process("-m", "faultgraph", *words)


def show(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n{title} ({_processor()}, {os.cpu_count()} cores, Python {platform.python_version()})\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def _processor() -> str:
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
