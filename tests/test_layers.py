"""Imports point down the table of layers in docs/architecture.md."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"core"},
    {"optimization", "networks", "series", "uncertainty"},
    {"agents", "markets"},
    {"simulation", "results"},
    {"scenarios"},
    {"api", "cli", "app"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def test_no_import_points_up_or_between_agents_and_markets():
    wrong = []
    for name, rank in RANK.items():
        for path in [*(ROOT / name).rglob("*.py"), *(ROOT / "cosim" / name).rglob("*.py")]:
            text = path.read_text(encoding="utf-8")
            for target in set(re.findall(r"^\s*(?:from|import) cosim\.(\w+)", text, re.MULTILINE)):
                if RANK.get(target, 0) > rank or {name, target} == {"agents", "markets"}:
                    wrong.append(f"{path.relative_to(ROOT)} imports {target}")
    assert wrong == []
