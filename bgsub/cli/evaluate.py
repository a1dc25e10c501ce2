"""`bgsub evaluate`"""

from pathlib import Path
from typing import Annotated

import typer

from bgsub.cli import terminal
from bgsub.cli.flags import JsonFlag

_LABELS = {
    "f_measure": "F-measure",
    "precision": "Precision",
    "recall": "Recall",
    "specificity": "Specificity",
    "fpr": "False positive rate",
    "fnr": "False negative rate",
    "pwc": "Wrong classifications, %",
}


def evaluate(
    masks: Annotated[
        Path,
        typer.Argument(
            metavar="MASKS",
            readable=False,
            help="A mask video, an image folder or a result folder.",
        ),
    ],
    truth: Annotated[
        Path,
        typer.Argument(
            metavar="TRUTH", readable=False, help="A mask video, an image folder or a CDnet scene."
        ),
    ],
    json: JsonFlag = False,
) -> None:
    """Score masks against the truth, with CDnet's measures.

    \b
    Examples:
      bgsub evaluate video_bgsub/mask.mkv truth.mkv
      bgsub evaluate highway_bgsub dataset/baseline/highway --json
    """
    from bgsub.analysis import evaluation

    result = evaluation.evaluate(masks, truth)
    terminal.warn(result.warnings)
    scores = result.as_dict()
    if json:
        terminal.print_json({**scores, "warnings": result.warnings})
        return
    rows = ((label, f"{scores[name]:.4f}") for name, label in _LABELS.items())
    terminal.print_table(("measure", "value"), rows, numeric=("value",))
    terminal.say(f"Scored {scores['scored_frames']} of {scores['frames']} frames.")
