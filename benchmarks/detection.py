"""`detect` on large states turned by random local unitaries, on each engine that is set up.

Every row runs in a new process, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import pyfwent as fw
from pyfwent.solver.engines import julia_is_set_up


def prepare(path: Path, name: str, noise: float) -> None:
    np.save(path, fw.channels.white_noise(fw.states.rotated(fw.states.named(name)), noise).matrix)


def median_seconds(task: Callable[[int], object], runs: int) -> float:
    seconds = []
    for seed in range(runs):
        started = time.perf_counter()
        task(seed)
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds))


def time_eigvalsh(path: Path, runs: int) -> float:
    matrix = np.load(path)
    return median_seconds(lambda _: np.linalg.eigvalsh(matrix), runs)


def time_detect(path: Path, engine: str, k: int | None, runs: int) -> tuple[float, str]:
    """Seconds for a warm call on a plain array, which includes validation, and the other cells."""
    matrix, results = np.load(path), []
    fw.detect(fw.states.ghz(4), k=k, engine=engine)
    seconds = median_seconds(
        lambda seed: results.append(fw.detect(matrix, k=k, engine=engine, seed=seed, time_limit=600)), runs
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    detected, ratio = sum(r.detected for r in results), max(r.ratio for r in results)
    return seconds, f"{detected} of {runs} | {ratio:.3f} | {peak / 1e9:.2f} | {seconds:.2f}"


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["numpy", "julia"], help="leave out the other one")
    parser.add_argument("--qubits", type=int, nargs="*", default=[10, 12], help="for full separability")
    parser.add_argument("--genuine", type=int, nargs="*", default=[5, 6, 7, 8], help="qubits for k = 2")
    arguments = parser.parse_args()
    engines = [arguments.engine] if arguments.engine else ["numpy", *["julia"] * julia_is_set_up()]
    cases: list[tuple[str, float, int | None, int]] = [
        (name, 0.7, None, 9 if n <= 10 else 1)
        for n in arguments.qubits
        for name in (f"ghz:{n}", f"dicke:{n},{n // 2}", f"w:{n}")
    ]
    cases += [(f"ghz:{n}", 0.3, 2, 1) for n in arguments.genuine]

    print("| State | Noise | k | Engine | Detected | Largest r | Peak GB | Seconds | Times `eigvalsh` |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state.npy")
        for name, noise, k, runs in cases:
            apart(prepare, path, name, noise)
            baseline = apart(time_eigvalsh, path, runs) if k is None else None
            for engine in engines:
                seconds, cells = apart(time_detect, path, engine, k, runs)
                times = f"{seconds / baseline:.2f}" if baseline else ""
                print(f"| `{name}` | {noise} | {k or 'all'} | {engine} | {cells} | {times} |", flush=True)


if __name__ == "__main__":
    main()
