"""`certify` against toqito's `is_separable`, and the time to verify against the time to find."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pyfwent as fw
from pyfwent import states
from pyfwent.channels import white_noise

NOISE = (0.03, 0.05, 0.06, 0.07, 0.1)
# toqito pins its own NumPy and solvers, so it runs in the interpreter of another environment.
TOQITO = """
import sys, time, numpy
from toqito.state_props import is_separable
for rho in numpy.load(sys.argv[1]):
    start = time.perf_counter()
    answer = is_separable(rho, [3, 3])
    print(time.perf_counter() - start, answer)
"""


def against_toqito(python: str, engine: str, folder: Path) -> None:
    family = [white_noise(states.horodecki(0.3), p) for p in NOISE]  # real, which is easier on toqito
    np.save(folder / "family.npy", np.array(family).real)
    theirs = subprocess.run(
        [python, "-c", TOQITO, folder / "family.npy"], capture_output=True, text=True, check=True
    )
    print("| Noise | pyfwent | Seconds | toqito | Seconds |\n|---|---|---|---|---|")
    totals = np.zeros(2)
    for p, state, line in zip(NOISE, family, theirs.stdout.splitlines(), strict=True):
        ours, (seconds, answer) = fw.certify(state, engine=engine), line.split(maxsplit=1)
        totals += ours.seconds, float(seconds)
        print(f"| {p} | {ours.lines()[0]} | {ours.seconds:.2f} | {answer} | {float(seconds):.1f} |")
    print(f"\n{totals[0]:.2f} s against {totals[1]:.1f} s: {totals[1] / totals[0]:.0f} times faster\n")


def finding_and_verifying(engine: str, folder: Path) -> None:
    print("| State | Noise | k | Verdict | Find (s) | Verify (s) | File (kB) |\n" + "|---" * 7 + "|")
    for name, p, k in [
        ("horodecki:0.3", 0.06, 2),
        ("horodecki:0.3", 0.065, 2),
        ("w:3", 0.82, 3),
        ("w:4", 0.52, 2),
        ("w:4", 0.527, 2),
        ("ghz:5", 0.942, 5),
        ("ghz:8", 0.3, 2),
        ("ghz:10", 0.99, 10),
    ]:
        found = fw.certify(states.rotated(white_noise(states.named(name), p)), k=k, engine=engine)
        found.certificate.save(path := folder / "certificate.zip")
        start = time.perf_counter()
        assert fw.verify(path).valid
        cells = f"{found.seconds:.2f} | {time.perf_counter() - start:.3f} | {path.stat().st_size / 1e3:,.0f}"
        print(f"| `{name}` | {p} | {k} | {found.verdict} | {cells} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="auto")
    parser.add_argument(
        "--toqito", nargs="?", const=sys.executable, metavar="PYTHON", help="one that has toqito"
    )
    arguments = parser.parse_args()
    fw.detect(states.bell(), engine=arguments.engine)  # starts the engine
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.toqito:
            against_toqito(arguments.toqito, arguments.engine, Path(scratch))
        finding_and_verifying(arguments.engine, Path(scratch))
