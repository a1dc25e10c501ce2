"""model.npz: a model as plain arrays and a JSON header. Nothing in it is pickled."""

import json
import zipfile
import zlib
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from bgsub._version import __version__
from bgsub.errors import InputError
from bgsub.masks.calibration import Calibration
from bgsub.masks.kernels import CHANGE_BINS
from bgsub.model.canvas import Canvas
from bgsub.model.model import Model
from bgsub.model.shake import Steadier
from bgsub.video import PictureFormat

FORMAT_VERSION = 1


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
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path}: model format {header['format_version']} is newer than bgsub "
                    f"{__version__} can read (format {FORMAT_VERSION}); upgrade bgsub"
                )
            return _model(header, arrays)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (
        ArithmeticError,
        KeyError,
        TypeError,
        ValueError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: damaged, or not a bgsub model") from error


def _model(header: dict[str, Any], arrays: Any) -> Model:
    def checked(name: str, dtype: type, *shape: int) -> np.ndarray:
        # The kernels do not check their indices.
        array: np.ndarray = np.ascontiguousarray(arrays[name], dtype)
        if array.shape != shape or not array.size or not np.isfinite(array).all():
            raise ValueError(name)
        return array

    format, working = (
        PictureFormat(**fields | {"pixel_aspect": Fraction(fields["pixel_aspect"])})
        for fields in (header["picture"], header["working_picture"])
    )
    canvas = Canvas(working, float(header["black"]), float(header["level"]))
    frames, rank = arrays["key_weights"].shape
    if header["typical"] not in range(frames) or not canvas.level > 0:
        raise ValueError("header")
    basis = checked("basis", np.float32, rank, format.samples)
    shaky = "steady_reference" in arrays
    return Model(
        format,
        canvas,
        basis if working == format else checked("working_basis", np.float32, rank, working.samples),
        basis,
        checked("key_weights", np.float64, frames, rank),
        int(header["typical"]),
        Calibration(
            checked("whitening", np.float32, 6, *canvas.shape),
            checked("opacity", np.float32, CHANGE_BINS),
        ),
        float(header["usual_texture"]),
        Steadier(checked("steady_reference", np.uint8, *canvas.shape)) if shaky else None,
    )
