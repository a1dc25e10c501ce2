"""What each cue and each rule of the judge earns: python -m benchmarks.ablation

Each is turned off in turn, on the frames of `benchmarks.examples`. The backgrounds are learned
once, with the whole judge, so what a cue earns in learning is not counted.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.examples import Example, examples_of, f_measure, with_drawn
from benchmarks.logistic import Table, blob_table, pixel_table
from benchmarks.scene_sets import find_scenes, on_all_cores, print_table, scene_parser, set_means
from bgsub.masks import judge, weights

_NEVER = 1e9  # a limit that nothing reaches

# The field of `judge.RULES` that turns each rule off, and with what.
RULES: dict[str, dict[str, Any]] = {
    "one colour": {"one_colour": _NEVER},
    "penumbra": {"penumbra": _NEVER},
    "texture kept, and with it pools": {"texture_kept": _NEVER},
    "pools": {"pool": _NEVER},
    "slender": {"slender": 0.0},
    "tails": {"body": _NEVER},
    "faint shapes, cut out or travelling": {"shape": _NEVER},
    "seams": {"seams": False},
    "bridging": {"bridge": False},
    "holes": {"hole": 0.0},
    "parts by polarity": {"parts": False},
}


def without(by_cue: dict[str, float], cue: str, tables: Sequence[Table]) -> dict[str, float]:
    """The weights as if the cue always had its mean, in which each row counts as in the fit."""
    values = np.concatenate([table.cues[cue] for table in tables])
    stakes = np.abs(np.concatenate([table.gains for table in tables]))
    bias = by_cue["bias"] + by_cue[cue] * float(np.average(values, weights=stakes))
    return by_cue | {"bias": bias, cue: 0.0}


def scores_with(replacements: Sequence[tuple[str, Any]], examples: list[Example]) -> list[float]:
    scores = [f_measure(examples)]
    for target, replacement in replacements:
        with patch(target, replacement):
            scores.append(f_measure(examples))
    return scores


def main() -> None:
    scenes = with_drawn(find_scenes(scene_parser(__doc__).parse_args().names))
    examples = on_all_cores(examples_of, scenes)
    variants = {}
    for kind, make_table in ("PIXEL", pixel_table), ("BLOB", blob_table):
        by_cue, tables = getattr(weights, kind), on_all_cores(make_table, examples)
        variants |= {
            f"{kind.lower()} cue: {cue}": (
                f"{weights.__name__}.{kind}",
                without(by_cue, cue, tables),
            )
            for cue in by_cue
            if cue != "bias"
        }
    for rule, off in RULES.items():
        variants[f"rule: {rule}"] = f"{judge.__name__}.RULES", judge.RULES._replace(**off)

    scores = on_all_cores(partial(scores_with, list(variants.values())), examples)
    means = set_means(dict(zip(scenes, scores, strict=True)))
    whole, *rows = np.array(list(means.values())).T
    changes = (
        [name, *(f"{change:+.3f}" for change in row - whole)]
        for name, row in zip(variants, rows, strict=True)
    )
    print_table(["Turned off", *means], [["nothing: mean F", *whole], *changes])


if __name__ == "__main__":
    main()
