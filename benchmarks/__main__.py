"""Run sections of the benchmark and print their tables as Markdown."""

import argparse

from benchmarks import (
    ablation,
    analysis,
    goals,
    limits,
    pairing,
    parallel,
    premises,
    scale,
    selection,
    speed,
    tables,
)
from benchmarks.harness import Plan

SECTIONS = {
    "budget": selection.budget,
    "new-budget": selection.new_budget,
    "sim-tools": selection.outside,
    "stopping": selection.stopping,
    "levels": selection.levels,
    "new-stopping": selection.new_stopping,
    "paired": pairing.certifying,
    "paired-edges": pairing.edges,
    "paired-budget": pairing.budget,
    "goals": goals.certifying,
    "goals-budget": goals.budget,
    "proved": selection.proved,
    "policy-ablation": ablation.policy,
    "rule-ablation": ablation.rule,
    "tails": limits.tails,
    "coverage": limits.coverage,
    "premises": premises.alarms,
    "premises-cost": premises.cost,
    "differences": limits.differences,
    "analysis": analysis.loop,
    "tables": tables.reading,
    "solver": speed.solver,
    "driver": speed.driver,
    "many-designs": scale.cheap,
    "flow-line": scale.certifying,
    "flow-line-budget": scale.halving,
    "million": scale.million,
    "cores": parallel.cores,
    "many-workers": parallel.many_workers,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"all, or some of: {', '.join(SECTIONS)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that all runs")
    parser.add_argument("--seed", type=int, default=2004, help="tune on another than the default")
    parser.add_argument("--workers", type=int, default=-1, help="0 runs in this process")
    parser.add_argument("--part", type=float, default=1, help="of the usual number of runs")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section is called {', '.join(unknown)}; see --help")
    for name in options.sections or SECTIONS:
        print(f"\n## {name}\n\n{SECTIONS[name].__doc__}")
        SECTIONS[name](Plan(options.seed, options.workers or None, options.quick, options.part))


if __name__ == "__main__":
    main()
