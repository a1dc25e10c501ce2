"""Fit the judge's weights, and see how well such a fit travels: python -m benchmarks.weights

This only prints. The backgrounds are learned once with the shipped weights, and the judge's rules
were chosen with every scene in view, so only the weights are held out.
"""

from collections.abc import Sequence
from functools import partial
from unittest.mock import patch

from benchmarks.examples import Example, examples_of, f_measure, with_drawn
from benchmarks.logistic import Table, blob_table, fit, pixel_table
from benchmarks.scene_sets import find_scenes, on_all_cores, print_table, scene_parser, set_means
from bgsub.masks import weights

_FOLDS = 4

Weights = dict[str, float]


def blob_tables(pixel_fits: Sequence[Weights], examples: list[Example]) -> list[Table]:
    """The blobs depend on the pixels' weights, so each fit of those has a table of its own."""
    tables = []
    for pixel in pixel_fits:
        with patch.object(weights, "PIXEL", pixel):
            tables.append(blob_table(examples))
    return tables


def scores_with(fits: Sequence[tuple[Weights, Weights]], examples: list[Example]) -> list[float]:
    scores = []
    for pixel, blob in fits:
        with patch.multiple(weights, PIXEL=pixel, BLOB=blob):
            scores.append(f_measure(examples))
    return scores


def main() -> None:
    scenes = with_drawn(find_scenes(scene_parser(__doc__).parse_args().names))
    by_name = sorted(scenes)
    folds = [by_name.index(scene) % _FOLDS for scene in scenes]

    def fit_without(fold: int, tables: Sequence[Table], shipped: Weights) -> Weights:
        kept = (table for table, own in zip(tables, folds, strict=True) if own != fold)
        return fit(kept, (cue for cue in shipped if cue != "bias"))

    examples = on_all_cores(examples_of, scenes)
    left_out = range(_FOLDS + 1)  # the last is no scene's fold, so that fit has them all
    tables = on_all_cores(pixel_table, examples)
    pixel = [fit_without(fold, tables, weights.PIXEL) for fold in left_out]
    tables = list(zip(*on_all_cores(partial(blob_tables, pixel), examples), strict=True))
    fits = [(pixel[fold], fit_without(fold, tables[fold], weights.BLOB)) for fold in left_out]

    shipped = weights.PIXEL, weights.BLOB
    for kind, ours, fitted in zip(("Pixel cue", "Blob cue"), shipped, fits[-1], strict=True):
        rows = ([cue, f"{ours[cue]:.1f}", f"{fitted[cue]:.1f}"] for cue in ours)
        print_table([kind, "shipped", "fitted on all"], rows)
    scores = on_all_cores(scores_with, ([shipped, fits[-1], fits[f]] for f in folds), examples)
    means = set_means(dict(zip(scenes, scores, strict=True)))
    header = ["Mean F", "shipped", "fitted on all", "fitted without the scene"]
    print_table(header, ([name, *row] for name, row in means.items()))


if __name__ == "__main__":
    main()
