"""model.npz: a model as plain arrays and a JSON header. Nothing in it is pickled."""

import json
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from bgsub._version import __version__
from bgsub.errors import InputError
from bgsub.masks.calibration import Calibration
from bgsub.masks.kernels import CHANGE_BINS
from bgsub.model.archive import Archive, open_archive
from bgsub.model.canvas import Canvas
from bgsub.model.model import Model
from bgsub.model.shake import Steadier
from bgsub.video import PictureFormat
from bgsub.video.geometry import check_size

FORMAT_VERSION = 1

_PEAK = 65535  # the largest sample value at any depth
# Applying a model takes rank² numbers, and no fit has a rank far above its number of frames.
_SPARE_RANK = 64


def write_model(path: Path, model: Model) -> None:
    header = {
        "format_version": FORMAT_VERSION,
        "bgsub_version": __version__,
        "picture": asdict(model.format),
        "working_picture": asdict(model.canvas.format),
        "black": model.canvas.black,
        "level": model.canvas.level,
        "typical": model.typical,
        "usual_texture": model.usual_texture,
    }
    arrays: dict[str, Any] = {
        "header": json.dumps(header, default=str),
        "basis": model.full_basis,
        "key_weights": model.key_weights,
        "whitening": model.calibration.whitening,
        "opacity": model.calibration.opacity,
    }
    if model.canvas.format != model.format:
        arrays["working_basis"] = model.basis
    if model.steadier:
        arrays["steady_reference"] = model.steadier.reference
    with path.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_model(path: Path) -> Model:
    with open_archive(path) as archive:
        fields = json.loads(archive.text("header"))
        version = fields["format_version"]
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"{path}: model format {version} is newer than bgsub "
                f"{__version__} can read (format {FORMAT_VERSION}); upgrade bgsub"
            )
        try:
            header = _Header.model_validate(fields)
        except ValidationError as error:
            field = ".".join(map(str, error.errors()[0]["loc"]))
            raise InputError(f"{path}: damaged: its header has no usable {field!r}") from error
        check_size(path, header.picture.width, header.picture.height)
        return _model(header, archive)


class _Record(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class _Picture(_Record):
    width: int = Field(ge=1)
    height: int = Field(ge=1)
    chroma: Literal["gray", "420", "444"]
    depth: int = Field(ge=8, le=16)
    full_range: bool
    matrix: Literal["bt601", "bt709", "bt2020"]
    primaries: int = Field(ge=0, le=255)
    transfer: int = Field(ge=0, le=255)
    pixel_aspect: str = Field(pattern=r"^[1-9][0-9]{0,9}(/[1-9][0-9]{0,9})?$")
    matrix_guessed: bool = False

    def format(self) -> PictureFormat:
        fields: dict[str, Any] = self.model_dump() | {"pixel_aspect": Fraction(self.pixel_aspect)}
        return PictureFormat(**fields)


class _Header(_Record):
    format_version: int = Field(ge=1)
    picture: _Picture
    working_picture: _Picture
    black: float = Field(ge=0, le=_PEAK)
    level: float = Field(ge=1 / _PEAK, le=_PEAK)
    typical: int = Field(ge=0)
    usual_texture: float

    @field_validator("working_picture")
    @classmethod
    def _is_a_reduction(cls, working: _Picture, info: ValidationInfo) -> _Picture:
        full = info.data.get("picture", working)
        if (
            working.width > full.width
            or working.height > full.height
            or working.depth != full.depth
            or (working.chroma == "gray") != (full.chroma == "gray")
        ):
            raise ValueError("not a reduction of the picture")
        return working


def _model(header: _Header, archive: Archive) -> Model:
    format, working = header.picture.format(), header.working_picture.format()
    canvas = Canvas(working, header.black, header.level)
    frames, rank = archive.shape("key_weights")
    if header.typical >= frames or rank > frames + _SPARE_RANK:
        raise ValueError("key_weights")
    basis = working_basis = archive.array("basis", np.float32, rank, format.samples)
    if working != format:
        working_basis = archive.array("working_basis", np.float32, rank, working.samples)
    shaky = "steady_reference" in archive
    return Model(
        format,
        canvas,
        working_basis,
        basis,
        archive.array("key_weights", np.float64, frames, rank),
        header.typical,
        Calibration(
            archive.array("whitening", np.float32, 6, *canvas.shape),
            archive.array("opacity", np.float32, CHANGE_BINS),
        ),
        header.usual_texture,
        Steadier(archive.array("steady_reference", np.uint8, *canvas.shape)) if shaky else None,
    )
