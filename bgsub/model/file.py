"""model.npz: a model as plain arrays and a JSON header. Nothing in it is pickled."""

import json
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from bgsub._version import __version__
from bgsub.errors import InputError
from bgsub.masks.noise import Noise
from bgsub.masks.photometry import Photometry
from bgsub.model.alignment import Aligner, CameraPath
from bgsub.model.archive import Archive, open_archive
from bgsub.model.model import Model
from bgsub.video import PictureFormat
from bgsub.video.geometry import check_size

FORMAT_VERSION = 3
_WITHOUT_PATH = 2  # format 3 adds only a mosaic's camera path, so other models stay readable as 2

_PEAK = 65535  # the largest sample value at any depth
# Applying a model takes rank² numbers, and no fit has a rank far above its number of frames.
_SPARE_RANK = 64
# Format 1 did not measure its units: 219 of its levels were white. These are usual for footage.
_V1_LEVEL, _V1_CONTRAST, _V1_FINE_NOISE = 1.6, 75.0, 1.0


def write_model(path: Path, model: Model) -> None:
    header = {
        "format_version": FORMAT_VERSION if model.path else _WITHOUT_PATH,
        "bgsub_version": __version__,
        "picture": asdict(model.format),
        "working_picture": asdict(model.photometry.format),
        "black": model.photometry.black,
        "level": model.photometry.level,
        "typical": model.typical,
        "contrast": model.photometry.contrast,
        "fine_noise": model.fine_noise,
    }
    if model.path:
        header |= {"frame": asdict(model.path.format), "working_frame": asdict(model.path.working)}
    arrays: dict[str, Any] = {
        "header": json.dumps(header, default=str),
        "basis": model.full_basis,
        "key_weights": model.weights,
        "whitening": model.noise.whitening,
    }
    if model.photometry.format != model.format:
        arrays["working_basis"] = model.basis
    if model.invented is not None:
        arrays["invented"] = model.invented
    if model.aligner:
        arrays["steady_reference"] = model.aligner.reference
    if model.path:
        arrays |= {"path_frames": model.path.indices, "path": model.path.homographies}
    if model.path and model.path.to_previous is not None:
        arrays["to_previous"] = model.path.to_previous
    with path.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_model(path: Path, *, may_be_mosaic: bool = False) -> Model:
    """Only kept work holds mosaics, which fit no frames but those that they were learned from."""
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
        if header.frame and not may_be_mosaic:
            raise InputError(f"{path}: is a moving camera's mosaic, and fits no other recording")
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
    black: float = Field(ge=-_PEAK, le=_PEAK)
    level: float = Field(ge=1 / _PEAK, le=_PEAK)
    typical: int = Field(ge=0)
    contrast: float = Field(_V1_CONTRAST, gt=0, le=_PEAK)
    fine_noise: float = Field(_V1_FINE_NOISE, ge=0, le=_PEAK)
    frame: _Picture | None = None  # of a mosaic, as is the next
    working_frame: _Picture | None = None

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
    rescale = _V1_LEVEL if header.format_version == 1 else 1.0
    photometry = Photometry(working, header.black, header.level * rescale, header.contrast)
    frames, rank = archive.shape("key_weights")
    if header.typical >= frames or rank > frames + _SPARE_RANK:
        raise ValueError("key_weights")
    basis = working_basis = archive.array("basis", np.float32, rank, format.samples)
    if working != format:
        working_basis = archive.array("working_basis", np.float32, rank, working.samples)
    whitening = archive.array("whitening", np.float32, 6, *photometry.shape) * np.float32(rescale)
    weights = archive.array("key_weights", np.float64, frames, rank)
    noise = Noise(photometry, whitening)
    model = Model(format, noise, working_basis, basis, weights, header.typical, header.fine_noise)
    if "invented" in archive:
        model = replace(model, invented=archive.array("invented", bool, *photometry.shape))
    if header.frame and header.working_frame:
        (count,) = archive.shape("path_frames")
        path = CameraPath(
            header.frame.format(),
            header.working_frame.format(),
            archive.array("path_frames", np.int64, count),
            archive.array("path", np.float64, count, 3, 3),
            archive.array("to_previous", np.float64, 3, 3) if "to_previous" in archive else None,
        )
        return replace(model, path=path)
    if "steady_reference" not in archive:
        return model
    reference = archive.array("steady_reference", np.float32, *photometry.shape)
    if header.format_version == 1 and format.depth > 8:  # which stored it in bytes
        reference = (reference - 16) * np.float32(header.level) + np.float32(header.black)
    return replace(model, aligner=Aligner(reference))
