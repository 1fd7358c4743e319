"""Reproduce Glynn and Juneja (2004), and write the tables and figures to a folder."""

import argparse
import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import ordinal
from ordinal import Bernoulli, Gamma, Normal, Poisson, optimal_allocation, plots, studies

FAMILIES = {
    "bernoulli": [Bernoulli(0.92), Bernoulli(0.99), Bernoulli(0.99)],
    "normal": [Normal(0, 1), Normal(0.4, 2), Normal(0.5, 0.5), Normal(2, 3)],
    "poisson": [Poisson(2), Poisson(2.5), Poisson(3), Poisson(4)],
    "gamma": [Gamma(0.5, 2), Gamma(4, 0.35), Gamma(0.2, 10)],
}


def gaussian(populations):
    return [Normal(each.mean, math.sqrt(each.variance)) for each in populations]


def example_1():
    """As rivals multiply, the best's share dwarfs each of theirs, and Chen's ratio is the limit."""
    near, far = Normal(1, 1), Normal(2, 3)
    chen = (near.sd / near.mean) ** 2 / (far.sd / far.mean) ** 2
    for copies in (1, 10, 100, 1000, 10_000):
        p = optimal_allocation([Normal(0, 1), *[near, far] * copies]).proportions
        yield {"designs": len(p), "p1/p2": p[0] / p[1], "p2/p3": p[1] / p[2], "Chen's p2/p3": chen}


def example_2():
    """Both cases, beside the printed values. The second case's third decimals are misprinted."""
    cases = {
        (0.92, 0.99, 0.99): {"optimal": (0.49, 0.255), "gaussian": (0.66, 0.17)},
        (0.5, 0.6, 0.6): {"optimal": (0.414, 0.293), "gaussian": (0.415, 0.293)},
    }
    for chances, printed in cases.items():
        populations = [Bernoulli(q) for q in chances]
        for kind, assumed in (("optimal", populations), ("gaussian", gaussian(populations))):
            p = optimal_allocation(assumed).proportions
            yield {
                "q": chances,
                "allocation": kind,
                "p1": p[0],
                "printed p1": printed[kind][0],
                "p2 = p3": p[1],
                "printed p2": printed[kind][1],
                "true h(p)": ordinal.false_selection_rate(populations, p),
            }


def batching():
    """Averaging batches of m multiplies the rate by m, and leaves the allocation as it is."""
    for m in (1, 10, 100, 1000):
        batched = [Gamma(each.shape * m, each.scale / m) for each in FAMILIES["gamma"]]
        found, assumed = optimal_allocation(batched), optimal_allocation(gaussian(batched))
        shares = {f"p{i + 1}": p for i, p in enumerate(found.proportions)}
        yield {"m": m, **shares, "rate / m": found.rate / m, "gaussian p1": assumed.proportions[0]}


def proposition_1():
    """The exact error at the sample size of Proposition 1, in the worst case of Lemma 3."""
    for d, delta, alpha in ((2, 0.1, 0.05), (3, 0.1, 0.05), (3, 0.1, 1e-6), (10, 0.05, 0.01)):
        n = ordinal.required_samples(d, delta, alpha)
        worst = [Bernoulli((1 - delta) / 2)] + [Bernoulli((1 + delta) / 2)] * (d - 1)
        counts = [math.ceil(n / d)] * d
        yield {
            "d": d,
            "delta": delta,
            "epsilon": alpha,
            "n": n,
            "Lemma 2": ordinal.false_selection_bound(worst, sum(counts)),
            "exact": studies.false_selection_probability(worst, counts).value,
        }


def exact_against_importance():
    """The two ways to P(FS), where both apply."""
    for each in (50, 500, 1000, 2000):
        exact, sampled = (
            studies.false_selection_probability(
                FAMILIES["bernoulli"], [each] * 3, method=how, rng=1
            )
            for how in ("exact", "importance")
        )
        yield {
            "n": 3 * each,
            "exact": exact.value,
            "importance": sampled.value,
            "standard errors apart": (sampled.value / exact.value - 1) / sampled.relative_error,
        }


def save(ax, path):
    ax.figure.suptitle(path.stem.replace("_", " "))
    ax.figure.savefig(path, dpi=110)
    plt.close(ax.figure)


def main(folder, runs, workers):
    folder.mkdir(parents=True, exist_ok=True)
    for table in (example_1, example_2, batching, proposition_1, exact_against_importance):
        frame = pd.DataFrame(table())
        frame.to_csv(folder / f"{table.__name__}.csv", index=False)
        print(f"\n{table.__name__}: {table.__doc__}\n{frame.to_string(index=False)}")
    options = {"runs": runs, "workers": workers, "rng": 1}
    for family, populations in FAMILIES.items():
        found = {
            "theorem_2": studies.consistency(populations, 100 * 3 ** np.arange(6), **options),
            "adaptive": studies.adaptive_consistency(populations, **options),
            "equation_1": studies.error_decay(populations, rng=1),
        }
        for name, study in found.items():
            print(f"\n{name}, {family}\n{study}")
            study.to_csv(folder / f"{name}_{family}.csv")
            save(plots.study(study), folder / f"{name}_{family}.png")
        result = ordinal.select_best(populations, budget=100_000, rng=1)
        ax = plots.allocations(result, optimal_allocation(populations))
        save(ax, folder / f"trajectory_{family}.png")
    print(f"\nThe tables and figures are in {folder}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("build/paper"))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--workers", type=int, default=-1)
    main(**vars(parser.parse_args()))
