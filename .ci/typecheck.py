"""Run mypy on the source as it is installed. mypy does not follow setuptools' folder mapping."""

import subprocess
import sys
import tempfile
from pathlib import Path

root = Path(__file__).resolve().parents[1]
with tempfile.TemporaryDirectory() as scratch:
    package = Path(scratch, "cosim")
    package.mkdir()
    for source in [
        *(root / "cosim").iterdir(),
        root / "agents",
        root / "markets",
        root / "scenarios",
    ]:
        (package / source.name).symlink_to(source)
    options = ["--config-file", root / "pyproject.toml", "--cache-dir", root / ".mypy_cache"]
    check = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "-p", "cosim"], cwd=scratch, check=False
    )
sys.exit(check.returncode)
