"""Table II of arXiv:2507.17435: thresholds and fidelities of a Bell state, with noise on one qubit."""

import argparse

import pyfwent as fw

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="wide brackets")
tol = 1e-3 if parser.parse_args().quick else 1e-6

print(f"{'noise':18} {'entangled below':>15} {'separable from':>15} {'fidelity':>9}")
for noise in ("white", "bit_flip", "phase_flip", "amplitude_damping", "phase_damping"):
    r = fw.robustness(fw.states.bell(), noise=noise, parties=None if noise == "white" else [0], tol=tol)
    caveat = "" if r.proved else "  (separable within a tolerance only)"
    print(f"{noise:18} {r.entangled_below:15.9f} {r.separable_from:15.9f} {r.fidelity:9.4f}{caveat}")
