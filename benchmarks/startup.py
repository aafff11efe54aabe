"""How long `cosim --help` takes, beside importing the libraries that a run needs.

python benchmarks/startup.py
"""

from scale import measure

REPEATS = 5
COMMANDS = {
    "cosim --help": ["-m", "cosim", "--help"],
    "Importing the solvers and pandas": [
        "-c",
        "import highspy, pandas, piqp, pyomo.environ, pyscipopt",
    ],
    "Importing Mesa and Pyomo": ["-c", "import mesa, pyomo.environ"],
}

if __name__ == "__main__":
    print(f"| Process | CPU, s, least of {REPEATS} |\n| --- | ---: |")
    for name, arguments in COMMANDS.items():
        seconds = min(measure(arguments)["cpu_seconds"] for _ in range(REPEATS))
        print(f"| {name} | {seconds:.3f} |", flush=True)
