"""Clear one day with many distinct agents, by us and by other tools, each in a process of its own.

    python benchmarks/scale.py --agents 100 1000 --tools cosim pypsa mesa-pyomo central

Times are the whole process's, from start to written results. A tool that uses up `--cap` seconds
of CPU is stopped, and its time and memory then count as lower bounds. Needs Linux.
"""

import argparse
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scale_cases import CASES, GAP, scenario

HERE = Path(__file__).resolve().parent
TOOLS = ["cosim", "central", "pypsa", "pypsa-ipm", "mesa-pyomo"]
ENVIRONMENT = os.environ | {
    "PYTHONPATH": os.pathsep.join(map(str, [HERE.parent, HERE])),
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONDONTWRITEBYTECODE": "",
}


def measure(arguments, cap=3600):
    """Run Python with these arguments. Return its seconds and peak memory, and if it was capped."""
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], env=ENVIRONMENT, stdout=log, stderr=log
        )
        resource.prlimit(process.pid, resource.RLIMIT_CPU, (cap, cap))
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        capped = -process.returncode in (signal.SIGKILL, signal.SIGXCPU) and cpu_seconds > 0.9 * cap
        if process.returncode and not capped:
            log.seek(0)
            sys.exit(f"{arguments} failed:\n{log.read().decode()[-3000:]}")
    return {
        "cpu_seconds": cpu_seconds,
        "wall_seconds": time.perf_counter() - started,
        "peak_mb": usage.ru_maxrss * 1024 / 1e6,
        "capped": capped,
    }


def clear(tool, case, agents, folder, cap):
    """Let one tool clear one day, and return the measurements with the cost that it reached."""
    written, arrays = folder / f"{case}-{agents}.yaml", folder / f"{case}-{agents}.npz"
    result = folder / "results" / "summary.json"
    result.parent.mkdir(exist_ok=True)
    result.unlink(missing_ok=True)
    written.write_text(json.dumps(scenario(case, agents)))
    if tool in ("cosim", "central"):
        mechanism = f"market.mechanism={'central' if tool == 'central' else 'lagrangian'}"
        arguments = ["-m", "cosim", "run", written, "--out", result.parent, "--overwrite"]
        arguments += ["--set", mechanism]
    else:
        # In another process, since a child's peak memory starts at its parent's.
        if not arrays.exists():
            code = "import sys, scale_cases; scale_cases.write_arrays(*sys.argv[1:])"
            measure(["-c", code, written, arrays])
        arguments = [HERE / "scale_mesa_pyomo.py", arrays, result]
        if tool != "mesa-pyomo":
            arguments = [HERE / "scale_pypsa.py", arrays, result, tool.removeprefix("pypsa-")]
    figures = measure(arguments, cap)
    summary = {} if figures["capped"] else json.loads(result.read_text())
    return figures | {"cost": summary.get("system_cost"), "rounds": summary.get("rounds")}


def line(tool, case, agents, figures, ours):
    """Return a row of the table. Stop if the tool's cost is not ours, within the gap."""
    if figures["cost"] and ours["cost"] and abs(figures["cost"] / ours["cost"] - 1) > GAP:
        sys.exit(f"{tool} reached {figures['cost']} on {case}, not {ours['cost']}")
    at_least = "> " * figures["capped"]
    cells = [
        *(case, f"{agents:,}", tool),
        f"{at_least}{figures['cpu_seconds']:.1f}",
        f"{at_least}{figures['wall_seconds']:.1f}",
        f"{at_least}{figures['peak_mb']:,.0f}",
        f"{at_least}{figures['cpu_seconds'] / ours['cpu_seconds']:.1f}",
        figures["rounds"] or "",
        f"{figures['cost']:,.2f}" if figures["cost"] else "",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main():
    """Print a Markdown table, a row at a time. Ratios are to the first tool."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--agents", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    parser.add_argument("--cap", type=int, default=300, help="CPU seconds for each run")
    options = parser.parse_args()
    print("| Case | Agents | Tool | CPU, s | Wall, s | Peak, MB | CPU ratio | Rounds | Cost |")
    print("| --- | ---: | --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as scratch:
        # Python and numba compile once for each installation, which is not what is measured.
        for tool in {"cosim", *options.tools} - {"central", "pypsa-ipm"}:
            clear(tool, "storage", 40, Path(scratch), 600)
        for case in options.cases:
            for agents in options.agents:
                first = None
                for tool in options.tools:
                    figures = clear(tool, case, agents, Path(scratch), options.cap)
                    first = first or figures
                    print(line(tool, case, agents, figures, first), flush=True)


if __name__ == "__main__":
    main()
