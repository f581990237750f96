"""Measures a whole `flarepile` command."""

import os
import subprocess
import sys
import time
from pathlib import Path


def measure(folder: Path, *arguments: object) -> tuple[float, float, float]:
    """Run a command with its cache in `folder`. Return wall seconds, CPU seconds and the largest process's MB."""
    command = [sys.executable, "-m", "ensemble", *map(str, arguments)]
    environment, began = os.environ | {"FLAREPILE_CACHE": str(folder / "cache")}, time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_megabyte
