"""What a day costs on Dask: the main process's share of the processor time, and the memory.

    python benchmarks/cluster.py --agents 100000 --workers 2

It runs `cosim run` with workers on loopback and then without, and stops unless both write the same
tables. The main process includes Dask's scheduler. `--once` leaves the second run out.
"""

import argparse
import filecmp
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from scale_cases import CASES, scenario


def watched(folder, out, *options):
    """Run the command. Return its own processor seconds, its children's, and the peak memory."""
    arguments = [sys.executable, "-m", "cosim", "run", folder, "--out", out, *options]
    main, seconds, peak_bytes = psutil.Popen(arguments, stdout=subprocess.DEVNULL), {}, 0
    while main.poll() is None:
        held_bytes = 0
        with suppress(psutil.Error):
            for each in [main, *main.children(recursive=True)]:
                seconds[each.pid] = sum(each.cpu_times()[:2])
                held_bytes += each.memory_info().rss
        peak_bytes = max(peak_bytes, held_bytes)
        time.sleep(0.1)
    if main.returncode:
        sys.exit("The run failed, or missed its gap.")
    return seconds.pop(main.pid), sum(seconds.values()), peak_bytes


def main():
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", choices=CASES, default="households")
    parser.add_argument("--agents", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=2, help="0 for none")
    parser.add_argument("--once", action="store_true")
    options = parser.parse_args()
    print("| Agents | Workers | Elapsed, s | Main, s | Workers, s | Main's share | GB | Gap |")
    print(f"{'| ---: ' * 8}|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "scenario.yaml").write_text(json.dumps(scenario(options.case, options.agents)))
        runs = dict.fromkeys([options.workers] + [0] * (not options.once))
        for workers in runs:
            started, out = time.perf_counter(), folder / str(workers)
            own, others, peak_bytes = watched(
                folder, out, *[f"--workers={workers}"] * (workers > 0)
            )
            gap = json.loads((out / "summary.json").read_text())["gap"]
            print(
                f"| {options.agents:,} | {workers} | {time.perf_counter() - started:.0f} "
                f"| {own:.1f} | {others:.1f} | {own / (own + others):.1%} "
                f"| {peak_bytes / 1e9:.1f} | {gap:.1e} |",
                flush=True,
            )
        for path in [*out.glob("*.csv"), *out.glob("*.parquet")]:
            if not filecmp.cmp(path, folder / str(options.workers) / path.name, shallow=False):
                sys.exit(f"One process wrote another {path.name}.")


if __name__ == "__main__":
    main()
