"""Peak memory of a run of 70 days against one of 7, each as a process of its own.

python benchmarks/long_run_memory.py [SCENARIO]
"""

import os
import subprocess
import sys
import tempfile


def measure(scenario: str, days: int) -> tuple[float, float]:
    """Return a whole run's peak memory in MB and its CPU seconds, the report included."""
    with tempfile.TemporaryDirectory() as out:
        command = ["-m", "cosim", "run", scenario, "--out", out, "--set", f"time.days={days}"]
        process = subprocess.Popen([sys.executable, *command])
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            print(f"The run of {days} days ended with status {os.waitstatus_to_exitcode(status)}.")
    return usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime


def main() -> None:
    """Print both runs and the ratio of their peaks."""
    scenario = sys.argv[1] if len(sys.argv) > 1 else "town"
    measure(scenario, 1)  # The first run on a machine compiles the batched solver.
    runs = {days: measure(scenario, days) for days in (7, 70)}
    for days, (peak_mb, seconds) in runs.items():
        print(f"{days:>3} days: {peak_mb:,.0f} MB, {seconds:,.0f} s of CPU")
    print(f"ratio of peaks: {runs[70][0] / runs[7][0]:.2f}")


if __name__ == "__main__":
    main()
