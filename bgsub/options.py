"""Every option, declared once for the command line, configs and the Python API."""

from fractions import Fraction
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

DEFAULT_OUTPUTS = ("background", "foreground", "mask", "plate", "convergence")


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    outputs: tuple[str, ...] = DEFAULT_OUTPUTS
    keep_audio: bool = False
    lossless: bool = False
    overwrite: bool = False

    sensitivity: float = Field(0.5, ge=0, le=1)
    min_area: int | None = Field(None, ge=1)
    shadows: Literal["remove", "keep"] = "remove"
    polarity: Literal["darker", "brighter", "both"] = "both"
    roi: tuple[Path | tuple[tuple[float, float], ...], ...] = ()
    ignore: tuple[Path | tuple[tuple[float, float], ...], ...] = ()

    start: int | Fraction | None = None
    end: int | Fraction | None = None
    every: int = Field(1, ge=1)
    scale: float = Field(1.0, gt=0, le=1)
    gray: bool = False
    fps: Fraction | None = None
    strict: bool = False

    window: int | Fraction = Fraction(300)
    model: Path | None = None
    learn_from: Path | tuple[int | Fraction, int | Fraction] | None = None

    solver: str = "manifold"
    rank: int | Literal["auto"] = "auto"
    gamma: float | None = Field(None, ge=0, lt=1)
    sample: float = Field(1.0, gt=0, le=1)
    plain: bool = False
    retraction: Literal["orthographic", "projective"] = "orthographic"
    line_search: bool = False
    max_iter: int | None = Field(None, ge=1)
    tol: float | None = Field(None, ge=0)
    seed: int = Field(0, ge=0)

    max_memory: int = 2 * 2**30
    threads: int | None = Field(None, ge=1)
