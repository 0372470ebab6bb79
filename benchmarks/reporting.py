"""Timing, and results as Markdown and JSON."""

import json
import os
import platform
import re
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

RESULTS = Path(os.environ.get("FASTCA_BENCHMARK_RESULTS", Path(__file__).with_name("results")))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def peak_megabytes() -> float:
    """Of this process, since it began or since `reset_peak`. Linux only."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def reset_peak() -> float:
    Path("/proc/self/clear_refs").write_text("5")
    return peak_megabytes()


def _cell(value: object) -> str:
    if isinstance(value, float) and abs(value) < 1000:
        return f"{value:.3g}"
    if type(value) in (int, float):
        return f"{value:,.0f}"
    return "" if value is None else str(value)


def print_table(rows: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each row as it comes."""
    done: list[dict[str, Any]] = []
    for row in rows:
        if not done:
            print("\n| " + " | ".join(row) + " |\n" + "|---" * len(row) + "|")
        print("| " + " | ".join(map(_cell, row.values())) + " |", flush=True)
        done.append(row)
    return done


def save(name: str, results: dict[str, Any]) -> None:
    from fastca.backends import threads
    from fastca.backends.cpu import kernels
    from fastca.cli.diagnostics import versions

    about = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    processor = found[1] if (found := re.search(r"model name\s*: (.*)", about)) else platform.processor()
    setting = {
        "processor": processor,
        "threads": threads.thread_count(),
        "kernel": kernels.variant(),
        "versions": versions(),
    }
    RESULTS.mkdir(parents=True, exist_ok=True)
    (RESULTS / f"{name}.json").write_text(json.dumps(setting | results, indent=1) + "\n")
