"""Every option, declared once for the command line, configs and the Python API."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)

from bgsub.algorithms import SOLVERS
from bgsub.errors import UsageError
from bgsub.options import spellings
from bgsub.options.spellings import Line, Position, Region

DEFAULT_OUTPUTS = ("background", "foreground", "mask", "plate", "convergence")
# What each release added: two of version 0.1, then 0.2 and so on. A run that wrote all there was in
# its day stays finished.
OUTPUTS_BY_RELEASE = (
    (*DEFAULT_OUTPUTS, "comparison", "residual", "overlay", "cutout", "masks", "activity", "model"),
    ("events", "clips", "tracks", "report"),
    ("matte",),
    ("panorama", "measures"),
)
OUTPUT_NAMES = tuple(name for added in OUTPUTS_BY_RELEASE for name in added)
TRACK_FORMATS = ("mot", "dlc")
# Each says in its own way where the background comes from.
EXCLUSIVE = ("model", "learn_from", "plain")
# These need only the tracks, so `bgsub measure` can change them in a finished result.
MEASURE_OPTIONS = ("zone", "line", "mm_per_pixel")


@dataclass(frozen=True)
class Help:
    """How an option is shown in --help and in docs/options.md."""

    group: str
    metavar: str
    text: str
    default: str = ""  # in words, where the default value itself would not say enough
    repeatable: bool = False


def _read_outputs(value: object) -> tuple[str, ...]:
    names = [str(name).lower() for name in spellings.read_list(value)]
    if not names:
        raise ValueError("should name at least one output")
    for name in names:
        spellings.read_choice(name, (*OUTPUT_NAMES, "all"))
    return tuple(name for name in OUTPUT_NAMES if name in names or "all" in names)


def _read_track_formats(value: object) -> tuple[str, ...]:
    names = {spellings.read_choice(name, TRACK_FORMATS) for name in spellings.read_list(value)}
    return tuple(name for name in TRACK_FORMATS if name in names)


def _one_of(choices: Any) -> BeforeValidator:
    return BeforeValidator(lambda value: spellings.read_choice(value, get_args(choices)))


def _read(reader: Callable[[Any], Any]) -> PlainValidator:
    return PlainValidator(lambda value: reader(value))


def _read_in_folder(reader: Callable[[Any, Path | None], Any]) -> PlainValidator:
    return PlainValidator(lambda value, info: reader(value, (info.context or {}).get("folder")))


def _write(writer: Callable[[Any], Any]) -> PlainSerializer:
    return PlainSerializer(lambda value: writer(value), return_type=Any)


_NUMBER = BeforeValidator(spellings.refuse_boolean)
_Segmenter = Literal["network", "threshold"]
_Shadows = Literal["remove", "keep"]
_Polarity = Literal["darker", "brighter", "both"]
_Stabilize = Literal["auto", "on", "off"]
_Retraction = Literal["orthographic", "projective"]
_Count = Annotated[int, Field(ge=1, lt=2**31), _NUMBER]
_Index = Annotated[int, Field(ge=0, lt=2**31), _NUMBER]
_Share = Annotated[float, Field(gt=0, le=1), _NUMBER]
_Time = Annotated[Position, _read(spellings.read_position), _write(spellings.write_position)]
_Span = Annotated[Position, _read(spellings.read_span), _write(spellings.write_position)]
_Seconds = Annotated[float, _read(spellings.read_seconds)]
_Rate = Annotated[Fraction, _read(spellings.read_rate), _write(spellings.write_number)]
_Size = Annotated[int, _read(spellings.read_size), _write(spellings.write_size)]
_File = Annotated[Path, _read_in_folder(spellings.read_path), _write(str)]
_Regions = Annotated[
    tuple[Region, ...], _read_in_folder(spellings.read_regions), _write(spellings.write_regions)
]
_Arenas = Annotated[
    tuple[Region, ...], _read_in_folder(spellings.read_arenas), _write(spellings.write_regions)
]
_Zones = Annotated[
    tuple[tuple[str, Region], ...],
    _read_in_folder(spellings.read_zones),
    _write(spellings.write_zones),
]
_Lines = Annotated[
    tuple[tuple[str, Line], ...], _read(spellings.read_lines), _write(spellings.write_lines)
]
_Reference = Annotated[
    Path | tuple[Position, Position],
    _read_in_folder(spellings.read_reference),
    _write(spellings.write_reference),
]


class Options(BaseModel):
    """Checked options. Times are `Fraction` seconds or `int` frames, and paths are absolute."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    outputs: Annotated[
        tuple[str, ...],
        BeforeValidator(_read_outputs),
        Help("Results", "NAME,...", f"What to write: {', '.join(OUTPUT_NAMES)}, or all."),
    ] = DEFAULT_OUTPUTS
    keep_audio: Annotated[
        bool, Help("Results", "", "Carry the input's sound into the MP4 files.")
    ] = False
    lossless: Annotated[
        bool, Help("Results", "", "Write background and residual as FFV1, at the input's depth.")
    ] = False
    overwrite: Annotated[bool, Help("Results", "", "Replace an earlier result.")] = False
    resume: Annotated[
        bool,
        Help("Results", "", "Keep finished work if the run is stopped, and go on from such work."),
    ] = False

    segmenter: Annotated[
        Annotated[_Segmenter, _one_of(_Segmenter)] | None,
        Help(
            "Mask",
            "network|threshold",
            "What finds the objects: a trained network, or distance from the background alone, "
            "which is faster and keeps shadows.",
            default="network; threshold in a plain run",
        ),
    ] = None
    sensitivity: Annotated[
        float,
        Field(ge=0, le=1),
        _NUMBER,
        Help("Mask", "S", "From 0 to 1. Higher finds fainter things, and more noise."),
    ] = 0.5
    min_area: Annotated[
        _Count | None,
        Help(
            "Mask",
            "PIXELS",
            "Drop smaller objects. Counts pixels of the processed picture.",
            default="any size",
        ),
    ] = None
    shadows: Annotated[
        _Shadows,
        _one_of(_Shadows),
        Help("Mask", "remove|keep", "Whether cast shadows stay in the mask."),
    ] = "remove"
    polarity: Annotated[
        _Polarity,
        _one_of(_Polarity),
        Help("Mask", "darker|brighter|both", "How the things to find differ from the background."),
    ] = "both"
    roi: Annotated[
        _Regions,
        Help(
            "Mask",
            "REGION",
            "Look only here: a mask image, a rectangle x,y,w,h or a polygon x1,y1,x2,y2,x3,y3,... "
            "in the input's pixels. May be repeated.",
            default="the whole picture",
            repeatable=True,
        ),
    ] = ()
    ignore: Annotated[
        _Regions,
        Help(
            "Mask", "REGION", "Never look here; written like roi. May be repeated.", repeatable=True
        ),
    ] = ()

    min_event: Annotated[
        _Seconds,
        Help("Events and tracks", "SECONDS", "Disregard an object that moves for less time."),
    ] = 0.2
    merge_gap: Annotated[
        _Seconds,
        Help("Events and tracks", "SECONDS", "Join events that are at most this far apart."),
    ] = 1.0
    before: Annotated[
        _Seconds,
        Help("Events and tracks", "SECONDS", "Start each clip this long before its event."),
    ] = 1.5
    after: Annotated[
        _Seconds, Help("Events and tracks", "SECONDS", "End each clip this long after its event.")
    ] = 2.0
    count: Annotated[
        _Count | None,
        Help(
            "Events and tracks",
            "N",
            "How many animals there are, in each arena if there are any. They get at most N ids, "
            "which last to the end.",
            default="any number",
        ),
    ] = None
    arena: Annotated[
        _Arenas,
        Help(
            "Events and tracks",
            "REGION",
            "A tube, well or box that no id leaves; written like roi, or as a grid of them, "
            "COLUMNSxROWS:x,y,w,h. May be repeated.",
            default="the whole picture",
            repeatable=True,
        ),
    ] = ()
    track_formats: Annotated[
        tuple[str, ...],
        BeforeValidator(_read_track_formats),
        Help(
            "Events and tracks",
            "NAME,...",
            "Also write the tracks as mot (MOTChallenge text) or dlc (DeepLabCut CSV).",
        ),
    ] = ()

    zone: Annotated[
        _Zones,
        Help(
            "Measures",
            "NAME=REGION",
            "Measure the time that each id spends here, and its entries. The region is a rectangle "
            "x,y,w,h, a polygon or a mask image. May be repeated.",
            repeatable=True,
        ),
    ] = ()
    line: Annotated[
        _Lines,
        Help(
            "Measures",
            "NAME=X1,Y1,X2,Y2",
            "List the crossings of the line between two points. May be repeated.",
            repeatable=True,
        ),
    ] = ()
    mm_per_pixel: Annotated[
        Annotated[float, Field(gt=0, lt=1e12), _NUMBER] | None,
        Help(
            "Measures",
            "MM",
            "The size of one of the input's pixels, for distances and speeds in millimetres.",
            default="they are in pixels",
        ),
    ] = None

    start: Annotated[
        _Time | None,
        Help("Input", "TIME", "Begin here: seconds, mm:ss, hh:mm:ss, or frames as in 300f."),
    ] = None
    end: Annotated[_Time | None, Help("Input", "TIME", "Stop just before this time.")] = None
    every: Annotated[_Count, Help("Input", "N", "Process every Nth frame.")] = 1
    scale: Annotated[
        _Share, Help("Input", "F", "Shrink the picture, and so the results, by a factor up to 1.")
    ] = 1.0
    gray: Annotated[bool, Help("Input", "", "Discard colour.")] = False
    fps: Annotated[
        _Rate | None,
        Help("Input", "RATE", "Frames per second, for images or a file whose timing is wrong."),
    ] = None
    channel: Annotated[
        _Index | None, Help("Input", "N", "The channel of a stack to use, counting from 0.")
    ] = None
    slice: Annotated[
        _Index | None, Help("Input", "N", "The Z slice of a stack to use, counting from 0.")
    ] = None
    strict: Annotated[
        bool, Help("Input", "", "Fail on a damaged input instead of using all that decodes.")
    ] = False

    window: Annotated[
        _Span,
        Help(
            "Background",
            "TIME",
            "The span that one background covers, and so about how long something may rest "
            "before it becomes background.",
            default="5:00",
        ),
    ] = Fraction(300)
    model: Annotated[
        _File | None,
        Help("Background", "FILE", "Apply a saved model.npz of the same camera, with no fitting."),
    ] = None
    learn_from: Annotated[
        _Reference | None,
        Help(
            "Background",
            "FILE|RANGE",
            "Learn from the empty scene: a clip, an image, or a range of the input such as 0-10, "
            "0:05-0:20 or 0f-50f.",
        ),
    ] = None
    stabilize: Annotated[
        _Stabilize,
        _one_of(_Stabilize),
        Help(
            "Background",
            "auto|on|off",
            "Whether to align frames, for a camera that shakes, pans or zooms.",
        ),
    ] = "auto"

    solver: Annotated[
        str,
        BeforeValidator(lambda value: spellings.read_choice(value, list(SOLVERS))),
        Help("Solver", "NAME", f"The robust PCA method: {', '.join(SOLVERS)}."),
    ] = "amanpgc"
    rank: Annotated[
        int | Literal["auto"],
        BeforeValidator(spellings.read_rank),
        Help("Solver", "N|auto", "The rank of the background. In a plain run, auto is 3."),
    ] = "auto"
    gamma: Annotated[
        Annotated[float, Field(ge=0, lt=1), _NUMBER] | None,
        Help(
            "Solver",
            "G",
            "The share of each row and column that manifold and factorized trim as outliers.",
            default="automatic; 0.1 in a plain run",
        ),
    ] = None
    sample: Annotated[
        _Share, Help("Solver", "P", "The share of the matrix's entries that the solver sees.")
    ] = 1.0
    plain: Annotated[
        bool, Help("Solver", "", "Run the papers' recipe as published, on all frames.")
    ] = False
    retraction: Annotated[
        _Retraction,
        _one_of(_Retraction),
        Help("Solver", "orthographic|projective", "The retraction of the manifold solver."),
    ] = "orthographic"
    line_search: Annotated[
        bool, Help("Solver", "", "Backtrack on each step of the manifold solver.")
    ] = False
    max_iter: Annotated[
        Annotated[int, Field(ge=0, lt=2**31), _NUMBER] | None,
        Help(
            "Solver",
            "N",
            "The most iterations of each fit. With 0, the background is the starting plate.",
            default="automatic; 100 in a plain run",
        ),
    ] = None
    tol: Annotated[
        Annotated[float, Field(ge=0), _NUMBER] | None,
        Help(
            "Solver",
            "T",
            "Stop when the background's relative change falls below this.",
            default="automatic; 1e-4 in a plain run",
        ),
    ] = None
    seed: Annotated[
        int,
        Field(ge=0, lt=2**63),
        _NUMBER,
        Help("Solver", "N", "Seeds every random choice, so that a run can be repeated."),
    ] = 0

    max_memory: Annotated[
        _Size, Help("Resources", "SIZE", "The memory budget, such as 2G, 512MB or 1.5GiB.")
    ] = 4 * 2**30
    threads: Annotated[
        _Count | None, Help("Resources", "N", "How many cores to use.", default="all")
    ] = None

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        chosen = [name for name in EXCLUSIVE if getattr(self, name)]
        if len(chosen) > 1:
            raise ValueError(f"{' and '.join(chosen).replace('_', '-')} exclude each other")
        if self.end is not None and spellings.is_empty_range(self.start or 0, self.end):
            raise ValueError("end should come after start")
        return self

    def named_files(self) -> list[Path]:
        """The files, besides the input, that a run with these options reads."""
        zones = (region for _, region in self.zone)
        values = (*self.roi, *self.ignore, *self.arena, *zones, self.model, self.learn_from)
        return [value for value in values if isinstance(value, Path)]


def make_options(**values: Any) -> Options:
    """Options from values as users write them. A mistake raises a one-line UsageError."""
    return _validate(values, None, str)


def read_values(
    values: Mapping[str, Any], *, folder: Path | None = None, interval: Callable[[str], str] = str
) -> dict[str, Any]:
    """Check and resolve some options without filling in the rest.

    Relative paths start at `folder`. `interval` turns an option's name into the form that the
    user wrote, for messages.
    """
    options = _validate(values, folder, interval)
    return {name: getattr(options, name) for name in values}


def help_of(name: str) -> Help:
    return next(item for item in Options.model_fields[name].metadata if isinstance(item, Help))


def default_in_words(name: str) -> str:
    """Empty for an option that is simply off or absent by default."""
    default = Options().model_dump(mode="json", include={name})[name]
    if isinstance(default, list | dict):
        default = ",".join(default)
    return help_of(name).default or ("" if default is None or default is False else str(default))


def _validate(
    values: Mapping[str, Any], folder: Path | None, interval: Callable[[str], str]
) -> Options:
    for name in values:
        if name not in Options.model_fields:
            hint = spellings.suggest(name, map(interval, Options.model_fields))
            raise UsageError(f"unknown option {interval(name)!r}; {hint}")
    try:
        return Options.model_validate(dict(values), context={"folder": folder})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        if problem["loc"]:
            name = str(problem["loc"][0])
            cause = f"{interval(name)} {values[name]!r}: {cause.partition(', unable to')[0]}"
        raise UsageError(spellings.abridge(cause)) from None
