"""One measurement for `cargo bench -- packages`: `bench.py crawl|runs|slow QUERY SEED`."""

import sys
import time
from pathlib import Path

import ldqlc


def megabytes() -> int:
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) >> 10


def main(mode: str, query: str, seed: str) -> None:
    start = time.perf_counter()
    plan = ldqlc.compile(query)
    if mode == "crawl":
        rows = list(plan.run(seeds=seed, per_host=64))
        print(time.perf_counter() - start, len(rows))
    elif mode == "runs":
        for count in range(1, 1_001):
            list(plan.run(seeds=seed))
            if count in (100, 1_000):
                print(megabytes())
    else:
        for count, _ in zip(range(1, 5_001), plan.run(seeds=seed, per_host=64), strict=False):
            time.sleep(0.001)
            if count in (1_000, 5_000):
                print(megabytes())


if __name__ == "__main__":
    main(*sys.argv[1:])
