"""Each robot has only topics, limits, its fastest sensor's rate and `collect.auto`.

It is collected, its library is built, and it follows steps under a load. That is compared with the
least error that a search over periods and dwells finds. That takes minutes, so its results are kept
in --cache. Delete that file after any change to how libraries are built or robots controlled.
"""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.first_try.robots import ROBOTS, drawn
from benchmarks.first_try.trials import Trial, first_try, search
from benchmarks.harness import judge, print_table

_TARGETS = {"error": 1.15, "travel": 2.0, "seconds": 4.0}


def best_of_search(name: str, seed: int, cache: Path) -> Trial:
    known, key = json.loads(cache.read_text()) if cache.exists() else {}, f"{name} {seed}"
    if key not in known:
        known[key] = list(search(drawn(name, seed), seed))
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_text(json.dumps(known))
    return min((Trial(*row) for row in known[key]), key=lambda trial: trial.error)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", nargs="+", choices=ROBOTS, default=list(ROBOTS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[100, 101, 102])
    parser.add_argument("--cache", type=Path, default=Path("out/first_try.json"))
    args = parser.parse_args()
    failures: list[str] = []
    ratios: list[list[float]] = []

    def rows() -> Iterator[list[object]]:
        for name in args.robots:
            for seed in args.seeds:
                robot = drawn(name, seed)
                auto, best = first_try(robot, seed), best_of_search(name, seed, args.cache)
                failures.extend([f"{name}, seed {seed}: {auto.failure}"] * bool(auto.failure))
                ratios.append([getattr(auto, key) / getattr(best, key) for key in _TARGETS])
                facts = (
                    f"{robot.rate:g}",
                    robot.scale,
                    auto.seconds,
                    f"{auto.period} ({best.period})",
                )
                yield [name.replace("_", " "), seed, *facts, *ratios[-1], 1e3 * auto.longest_tick]

    header = "Robot", "Seed", "Rate (Hz)", "Time scale (s)", "Collection (s)", "Period (best)"
    title = "collect.auto, as a multiple of the best of a search"
    print_table(title, [*header, "Error", "Travel", "Collection", "Longest tick (ms)"], rows())
    print("", *failures, sep="\n")
    met = [judge("Failures", len(failures), most=0)]
    for (key, most), values in zip(_TARGETS.items(), np.transpose(ratios), strict=True):
        within = f"{np.sum(values <= most)} of {len(values)} within, median {np.median(values):.3g}"
        met.append(judge(f"Worst ratio of {key} ({within})", values.max(), most=most))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
