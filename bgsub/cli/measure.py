"""`bgsub measure`"""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from bgsub.cli import terminal
from bgsub.cli.flags import (
    ConfigFlag,
    JsonFlag,
    QuietFlag,
    read_config,
    read_flags,
    with_option_flags,
)
from bgsub.options import MEASURE_OPTIONS, Options


@with_option_flags(without=set(Options.model_fields) - set(MEASURE_OPTIONS))
def measure(
    result: Annotated[
        Path,
        typer.Argument(metavar="RESULT", readable=False, help="A result's folder, with tracks."),
    ],
    config: ConfigFlag = None,
    quiet: QuietFlag = False,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Measure the tracks of a result again, with no video.

    Replaces measures.csv and crossings.csv. Zones, lines or a scale that are not given stay as
    they were.

    \b
    Examples:
      bgsub measure mouse_bgsub --zone centre=100,80,120,80 --mm-per-pixel 0.8
      bgsub measure road_bgsub --line gate=0,480,1280,480
    """
    settings, given = read_config(config), read_flags(flags)
    from bgsub.outputs.reports.measures import measure_again

    run, measures, crossings = measure_again(result, settings, given)
    terminal.warn(run.warnings)
    if json:
        terminal.print_json({**run.model_dump(), "folder": run.folder})
    elif not quiet:
        terminal.say(f"Measured {len(measures.rows)} track(s).")
        if crossings:
            counts = Counter((line, direction) for _, _, line, direction, _ in crossings.rows)
            rows = ((*key, count) for key, count in sorted(counts.items()))
            terminal.print_table(("line", "direction", "crossings"), rows, numeric=("crossings",))
        terminal.print_files(run.folder, {"measures": run.files["measures"]})
