"""The Frank-Wolfe variants of the paper's appendix A on the Julia engine, without the refinement of atoms."""

import argparse
import itertools

import pyfwent as fw
from pyfwent.solver.contract import ALGORITHMS, Stop

CASES = [("w:3", 0.7, None), ("horodecki:0.3", 0.0, None), ("ghz:4", 0.4, 2)]  # state, noise, k


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tol", type=float, default=1e-5, help="the wanted accuracy of the distance")
    parser.add_argument("--time-limit", type=float, default=5.0, help="seconds for each cell")
    arguments = parser.parse_args()
    states = [(fw.channels.white_noise(fw.states.rotated(fw.states.named(s)), p), k) for s, p, k in CASES]
    fw.closest_separable(fw.states.bell(), engine="julia")  # starts Julia

    titles = [f"`{name}`, noise {noise:g}, k = {k or 'all'}" for name, noise, k in CASES]
    print("| Algorithm | Lazy | QC-MNP |", " | ".join(titles), "|")
    print("|---" * (3 + len(CASES)) + "|")
    for correction, lazy, algorithm in itertools.product((False, True), (False, True), ALGORITHMS[::-1]):
        cells = [f"`{algorithm}`", "yes" if lazy else "no", "yes" if correction else "no"]
        for state, k in states:
            r = fw.closest_separable(
                state,
                k=k,
                engine="julia",
                refine=False,
                algorithm=algorithm,
                lazy=lazy,
                correction=correction,
                tol=arguments.tol,
                max_iterations=10**6,
                time_limit=arguments.time_limit,
                progress=False,
            )
            bound = r.gap / r.distance
            outcome = f"{r.seconds:.3f} s" if r.stop is Stop.CONVERGED else f"{r.stop} at g/d = {bound:.0e}"
            cells.append(f"{outcome}, {len(r.history)} calls, {len(r.active_set)} atoms")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
