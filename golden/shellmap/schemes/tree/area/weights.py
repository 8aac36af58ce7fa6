"""The LUTs that each kind of part costs, by family. `python bench/area.py fit` works them out."""

import json
from pathlib import Path

PATH = Path(__file__).with_name("weights.json")
WEIGHTS: dict[str, dict[str, float]] = json.loads(PATH.read_text(encoding="utf-8"))
