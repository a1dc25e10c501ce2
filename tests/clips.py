"""Small generated clips, written and read with PyAV alone so that they can check bgsub."""

from fractions import Fraction

import av
import cv2
import numpy as np
from av.video.reformatter import Interpolation

EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
LOSSLESS_H264 = {"qp": "0", "preset": "ultrafast"}


def backdrop(width=96, height=64, seed=0):
    """A smooth colour texture with levels from 60 to 160: H×W×3 uint8."""
    coarse = np.random.default_rng(seed).uniform(60, 160, (height // 8 + 2, width // 8 + 2, 3))
    return cv2.resize(coarse, (width, height)).round().astype(np.uint8)


def moving_scene(count=24, width=96, height=64, *, noise=1.0, gray=False, seed=0):
    """A bright block crossing `backdrop`: N×H×W×3 frames (N×H×W if grey) and 0/255 masks."""
    frames = np.repeat(backdrop(width, height, seed)[None], count, axis=0).astype(np.float32)
    masks = np.zeros((count, height, width), np.uint8)
    side = max(2, min(width, height) // 4)
    for index in range(count):
        progress = index / max(1, count - 1)
        left = round(progress * (width - side))
        top = round((0.25 + progress / 2) * (height - side))
        masks[index, top : top + side, left : left + side] = 255
    frames[masks > 0] = (250, 230, 200)
    frames += noise * np.random.default_rng(seed + 1).standard_normal(frames.shape, np.float32)
    if gray:
        frames = frames.mean(axis=3)
    return frames.round().clip(0, 255).astype(np.uint8), masks


def write_clip(
    path,
    frames,
    *,
    codec="libx264",
    pix_fmt="yuv420p",
    rate=25,
    times=None,
    container=None,
    options=None,
    container_options=None,
    matrix=None,
    full_range=False,
    tags=None,
    display_matrix=None,
    metadata=None,
    sound=None,
    sound_codec="aac",
):
    """Encode RGB or grey arrays (uint8 or uint16) and return the path.

    `times` are seconds, to the millisecond. `matrix` ("ITU601", "ITU709") converts and tags.
    `tags` are set on the encoder, such as sample_aspect_ratio. `sound` is mono floats at 48 kHz.
    """
    if options is None:
        options = {"crf": "12", "preset": "veryfast"} if codec == "libx264" else {}
    time_base = 1 / Fraction(rate) if times is None else Fraction(1, 1000)
    with av.open(
        str(path.absolute()), "w", format=container, container_options=container_options
    ) as output:
        output.metadata.update(metadata or {})
        stream = output.add_stream(codec, rate, dict(options))
        encoder = stream.codec_context
        encoder.height, encoder.width = frames[0].shape[:2]
        encoder.pix_fmt = pix_fmt
        encoder.thread_count = 1
        encoder.time_base = time_base
        levels = 2 if full_range or not pix_fmt.startswith(("yuv", "uyvy", "yuyv", "nv")) else 1
        if matrix or full_range:
            encoder.color_range = levels
            encoder.colorspace = 1 if matrix == "ITU709" else 6
        for name, value in (tags or {}).items():
            setattr(encoder, name, value)
        if display_matrix:
            stream.set_display_matrix(display_matrix)
        if sound is not None:
            _write_sound(output, sound, sound_codec)
        for index, pixels in enumerate(frames):
            frame = _frame(pixels).reformat(
                format=pix_fmt,
                dst_colorspace=matrix,
                dst_color_range=levels,
                interpolation=EXACT,
                threads=1,
            )
            frame.pts = index if times is None else round(times[index] * 1000)
            frame.time_base = time_base
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return path


def write_masks(path, masks, rate=25):
    """Grey frames as exact FFV1."""
    return write_clip(path, masks, codec="ffv1", pix_fmt="gray", rate=rate)


def read_clip(path, pix_fmt="rgb24"):
    """All frames as one array, with the colours that the file's tags call for."""
    with av.open(str(path.absolute())) as container:
        return np.stack(
            [
                frame.to_ndarray(format=pix_fmt, interpolation=EXACT, threads=1)
                for frame in container.decode(video=0)
            ]
        )


def read_times(path):
    with av.open(str(path.absolute())) as container:
        return [
            Fraction(frame.pts * frame.time_base.numerator, frame.time_base.denominator)
            for frame in container.decode(video=0)
        ]


def _frame(pixels):
    layouts = {(2, 1): "gray", (2, 2): "gray16le", (3, 1): "rgb24", (3, 2): "rgb48le"}
    layout = layouts[pixels.ndim, pixels.itemsize]
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), layout)


def _write_sound(output, samples, codec):
    stream = output.add_stream(codec, 48000, layout="mono")
    for start in range(0, len(samples), 960):
        chunk = samples[None, start : start + 960].astype(np.float32)
        frame = av.AudioFrame.from_ndarray(chunk, "flt", "mono")
        frame.sample_rate, frame.pts, frame.time_base = 48000, start, Fraction(1, 48000)
        output.mux(stream.encode(frame))
    output.mux(stream.encode(None))
