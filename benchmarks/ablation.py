"""What each rule beside the network earns: python -m benchmarks.ablation --folds FOLDER

Each is turned off in turn, in learning and in masking, and scored on the frames of
`benchmarks.examples`.
"""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.examples import Scene, f_measure
from benchmarks.scene_sets import (
    find_scenes,
    held_out_weights,
    on_all_cores,
    print_table,
    scene_parser,
    set_means,
)

# What to replace, and by what.
RULES: dict[str, tuple[str, Any]] = {
    "switching lights": (
        "learning.exclusions.masking.find_switching_lights",
        lambda _, __, objects: objects * 0,
    ),
    "swaying": (
        "learning.exclusions.masking.find_swaying",
        lambda _, objects: np.zeros(objects.shape, bool),
    ),
    "masking a change that is partly object": ("learning.exclusions.masking._CASTER", 1),
    "masking what the coarse fit leaves": ("learning.exclusions.masking._UNEXPLAINED", 255),
    "movers": ("learning.initial.plate.find_movers", lambda *_: []),
    "traffic": ("learning.exclusions.traffic._BUSY", 1),
    "the neighbours' vote": ("masks.network._VOTE", 0),
    "seams": ("masks.network._CLEAR", np.inf),
}


def scores_of(rules: list[str], folds: Path | None, folder: Path) -> list[float]:
    """With all rules, and then without each."""
    scene, scores = Scene(folder), []
    patches = [patch(f"bgsub.{target}", new) for target, new in map(RULES.__getitem__, rules)]
    for patched in (nullcontext(), *patches):
        with held_out_weights(folds, folder), patched:
            scores.append(f_measure(scene.examples()[0]))
    return scores


def main() -> None:
    parser = scene_parser(__doc__)
    parser.add_argument("--rules", nargs="+", choices=RULES, default=list(RULES), metavar="RULE")
    arguments = parser.parse_args()
    scenes, rules = find_scenes(arguments.names), arguments.rules
    scores = on_all_cores(partial(scores_of, rules, arguments.folds), scenes)
    means, rows = set_means(dict(zip(scenes, scores, strict=True))), []
    for column, rule in enumerate(rules, 1):
        losses = [row[column] - row[0] for row in scores]
        worst = f"{scenes[int(np.argmin(losses))].name} {min(losses):+.3f}"
        rows.append([rule, *(f"{row[column] - row[0]:+.3f}" for row in means.values()), worst])
    first = ["nothing", *(row[0] for row in means.values()), ""]
    print_table(["Turned off", *means, "Loses most"], [first, *rows])


if __name__ == "__main__":
    main()
