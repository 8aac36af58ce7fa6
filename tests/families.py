"""Small families, from the designs that a release saved."""

import json
from pathlib import Path
from random import Random

import shellmap
from shellmap.io import designfile

SAVED = {
    "amplitudes": "v3_tree_family.json",  # 8, 6 and 12 bits in 6 symbols of amp4; 12 is unshaped
    "fitted": "v3_tree_family_fitted.json",  # four modes of qam64 that share a level
    "ess": "v3_ess_family.json",  # 14, 12 and 20 bits in 12 symbols of amp4, rounded
}


def path_of(name):
    return Path(__file__).parent / "released" / SAVED[name]


def family(name):
    return shellmap.load(path_of(name))


def document(name):
    return json.loads(path_of(name).read_text())


def restyled(name, seed):
    """The same mapping, with each mode's own ROMs laid out in a way of its own."""
    file, random = document(name), Random(seed)
    tables, homes = (
        file["tables"],
        {"shaper": random.choice(["block", "logic"]), "deshaper": "auto"},
    )
    shared = [{"rows": "once", **homes} for _ in tables["levels"]]
    tables["hardware"] = [
        {
            "target": "ecp5-25k",
            "symbols_per_clock": file["symbols"],
            "leaf": {"bypass": False, **homes},
            "levels": shared
            + [
                {"rows": random.choice(["once", "packed", "aligned"]), **homes}
                for _ in mode["levels"]
            ],
        }
        for mode in tables["modes"]
    ]
    return designfile.loads(json.dumps(file))
