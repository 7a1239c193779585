"""Figure 3 of arXiv:2507.17435: the white-noise threshold of the Horodecki states, as a resumable sweep."""

import argparse

import matplotlib.pyplot as plt

import pyfwent as fw

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three states, and wide brackets")
    quick = parser.parse_args().quick
    values = [0.1, 0.5, 0.9] if quick else [0.01, 0.02, *(a / 20 for a in range(1, 20)), 0.99]

    table = fw.sweep(
        {a: fw.states.horodecki(a) for a in values}, tol=5e-3 if quick else 2e-4, folder="figure3"
    )
    table.to_csv("figure3.csv")
    print(table)

    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(7, 5), height_ratios=[3, 1], layout="constrained"
    )
    fw.plot.brackets(values, table, ax=top).set_title("Horodecki 3 × 3 states under white noise")
    bottom.semilogy(values, [row.gap for row in table], "k.")
    bottom.set(xlabel="a", ylabel="proved gap", ylim=(1e-5, 1e-2))
    figure.savefig("figure3.png")
