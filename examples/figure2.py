"""Figure 2 of arXiv:2507.17435: the ratio r = g/f falls on entangled states, and only on them."""

import argparse

import matplotlib.pyplot as plt

import pyfwent as fw
from pyfwent.channels import white_noise

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="six qubits in place of ten")
n = 6 if parser.parse_args().quick else 10

small = {f"{p:.0%} noise": fw.detect(white_noise(fw.states.ghz(3), p)) for p in (0.7, 0.75, 0.79, 0.8)}
large = {"GHZ": fw.states.ghz(n), f"Dicke({n}, {n // 2})": fw.states.dicke(n, n // 2)}
large = {name: fw.detect(white_noise(state, 0.7)) for name, state in large.items()}
for name, result in (small | large).items():
    print(f"{name}: detected {result.detected}, r = {result.ratio:.3g}, {result.seconds:.2f} s")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
fw.plot.convergence(small, ax=left).set_title("GHZ on three qubits")
fw.plot.convergence(large, ax=right).set_title(f"{n} qubits under 70% noise")
figure.savefig("figure2.png")
