"""What the benchmarks share: timing, peak memory and the table."""

import time
import tracemalloc

clock = time.perf_counter


def seconds(*works, rounds=7, calls=1):
    """The best time for one call of each work. They take turns, so that they share any noise."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for number, work in enumerate(works):
            start = clock()
            for _ in range(calls):
                work()
            best[number] = min(best[number], (clock() - start) / calls)
    return best


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def duration(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if value >= size or unit == "ns":
            return f"{value / size:.3g} {unit}"


def table(title, *headings):
    """Start a Markdown table; `row` fills it."""
    print(f"\n### {title}\n")
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
