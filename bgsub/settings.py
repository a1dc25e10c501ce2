"""From the user's options to the few settings that each lower package needs.

Those packages do not import `options`, so this file shows which option reaches which of them.
"""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from bgsub.learning.budget import MemorySettings
from bgsub.learning.fit import FitSettings
from bgsub.learning.learner import Learner, LearnerSettings
from bgsub.learning.solver import SolverSettings
from bgsub.masks.regions import watched_area
from bgsub.masks.segmenter import Method, Segmenter, method_named
from bgsub.options import Options
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import MaskSettings
from bgsub.video import Input, PictureFormat, Source, open_source

Settings = TypeVar("Settings", SolverSettings, MemorySettings)
_SELECTION = ("start", "end", "every", "scale", "gray", "fps", "channel", "slice", "strict")


def open_input(input: Input, options: Options, **changes: Any) -> Source:
    """The frames that the options select. Decoders take their threads from `share_cores`."""
    return open_source(input, **{name: getattr(options, name) for name in _SELECTION} | changes)


def make_learner(source: Source, options: Options, progress: Progress) -> Learner:
    settings = LearnerSettings(
        fit_settings(options), memory_settings(options), options.window, options.model
    )
    return Learner(source, settings, progress, _open_reference(source, options))


def fit_settings(options: Options) -> FitSettings:
    rank = None if options.rank == "auto" else options.rank
    solver = _by_name(SolverSettings, options)
    return FitSettings(solver, rank, options.plain, options.stabilize, _method(options))


def memory_settings(options: Options) -> MemorySettings:
    return _by_name(MemorySettings, options)


def mask_settings(options: Options, format: PictureFormat) -> MaskSettings:
    return MaskSettings(make_segmenter(options), options.min_area, watched(options, format))


def make_segmenter(options: Options) -> Segmenter:
    counts_animals = bool(options.count) and not {"tracks", "measures", "report"}.isdisjoint(
        options.outputs
    )
    return Segmenter(
        _method(options), options.sensitivity, options.shadows, options.polarity, counts_animals
    )


def watched(options: Options, format: PictureFormat) -> np.ndarray | None:
    return watched_area(format, options.roi, options.ignore, options.scale)


def _method(options: Options) -> Method:
    return method_named(options.segmenter or ("threshold" if options.plain else "network"))


def _by_name(kind: type[Settings], options: Options) -> Settings:
    return kind(**{field.name: getattr(options, field.name) for field in fields(kind)})


def _open_reference(source: Source, options: Options) -> Source | None:
    where = options.learn_from
    if where is None:
        return None
    if isinstance(where, tuple):
        return open_input(source.input, options, start=where[0], end=where[1], every=1)
    gray = source.format.chroma == "gray"
    return open_input(where, options, start=None, end=None, every=1, gray=gray)
