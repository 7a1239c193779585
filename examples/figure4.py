"""Figure 4 of arXiv:2507.17435: the thresholds of a Bell state under five channels."""

import argparse

import matplotlib.pyplot as plt

import pyfwent as fw

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="wide brackets")
tol = 1e-3 if parser.parse_args().quick else 1e-6

results = {"white noise": fw.robustness(fw.states.bell(), tol=tol)}
for name in ("bit_flip", "phase_flip", "amplitude_damping", "phase_damping"):
    results[name.replace("_", " ")] = fw.robustness(fw.states.bell(), noise=name, parties=[0], tol=tol)
for result in results.values():
    print(result.reason)

fw.plot.thresholds(results)
plt.savefig("figure4.png")
