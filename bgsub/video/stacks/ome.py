"""The time, channel and slice of each page of an OME-TIFF, from its XML.

One description may cover several files. Only the pages of the file at hand are listed.
"""

import math
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from bgsub.video.stacks.axes import Contents, picture_rows, shortfall

_MOST_COMPANION_BYTES = 64 << 20  # about 200 000 planes


def ome_contents(path: Path, xml: str, pages: int, colour: bool) -> Contents | None:
    """None if the description cannot be used. `pages` is how many the file truly has."""
    try:
        root = _parsed(xml)
        uuid = root.get("UUID")
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            root = _parsed(_description(path.with_name(Path(pointer.attrib["MetadataFile"]).name)))
        images = [
            (pixels, entries)
            for pixels in root.iterfind("{*}Image/{*}Pixels")
            if (entries := [e for e in pixels.iterfind("{*}TiffData") if _is_in(e, path, uuid)])
        ]
        if not images:
            return None
        first = images[0][0]
        alike = [image for image in images if _extent(image[0]) == _extent(first)]
        # Some writers make an image of each moment. Otherwise images are places or trials.
        used = alike if all(int(pixels.attrib["SizeT"]) == 1 for pixels, _ in alike) else alike[:1]
        listed = [_listed(path, pixels, entries, pages) for pixels, entries in used]
        sizes = _sizes(first)
    except (ElementTree.ParseError, KeyError, ValueError, ArithmeticError, OSError):
        return None
    rows = np.concatenate([rows for rows, _ in listed])
    damage = shortfall(path, len(rows), sum(claimed for _, claimed in listed))
    contents = Contents(rows, colour, sizes["C"], sizes["Z"], damage)
    if len(used) < len(images):
        contents.doubts.append(f"holds {len(images)} series of images; using the first")
    return contents


def _parsed(xml: str) -> Element:
    if "<!ENTITY" in xml:  # OME has none, and they can expand without bound
        raise ValueError("entities")
    return ElementTree.fromstring(xml)


def _description(path: Path) -> str:
    """The XML in a companion file, or in the first file of a set."""
    import tifffile

    if not path.is_file():
        raise FileNotFoundError(path)
    if path.suffix.lower() in (".ome", ".xml"):
        with path.open(encoding="utf-8") as file:
            return file.read(_MOST_COMPANION_BYTES)
    with tifffile.TiffFile(path) as tiff:
        return tiff.pages.first.description


def _is_in(entry: Element, path: Path, uuid: str | None) -> bool:
    home = entry.find("{*}UUID")
    if home is None:
        return True
    return (home.text or "").strip() == uuid if uuid else home.get("FileName") == path.name


def _extent(pixels: Element) -> list[str]:
    return [pixels.attrib[f"Size{letter}"] for letter in "XYZC"]


def _sizes(pixels: Element) -> dict[str, int]:
    """The pages along T, Z and C, the slowest axis first."""
    letters = pixels.attrib["DimensionOrder"][:1:-1]
    sizes = {letter: int(pixels.attrib[f"Size{letter}"]) for letter in letters}
    if (channel := pixels.find("{*}Channel")) is not None:
        sizes["C"] = max(1, sizes["C"] // int(channel.get("SamplesPerPixel", 1)))
    if set(sizes) != set("TZC") or min(sizes.values()) < 1:
        raise ValueError("axes")
    return sizes


def _listed(
    path: Path, pixels: Element, entries: list[Element], pages: int
) -> tuple[np.ndarray, int]:
    """The rows of one image's pages in the order of time, and how many the entries claim."""
    sizes = _sizes(pixels)
    shape, total = tuple(sizes.values()), math.prod(sizes.values())
    planes: dict[int, int] = {}  # by page: its place among all of the image's
    claimed = 0
    for entry in entries:
        page, plane = int(entry.get("IFD", 0)), 0
        for letter, size in sizes.items():
            plane = plane * size + int(entry.get(f"First{letter}", 0))
        stated = entry.get("PlaneCount", entry.get("NumPlanes"))
        count = min(int(stated or (1 if "IFD" in entry.attrib else pages)), total - plane)
        if page < 0 or page in planes:
            raise ValueError("pages")
        claimed += count
        planes.update((page + step, plane + step) for step in range(min(count, pages - page)))
    if len(entries) == len(pixels.findall("{*}TiffData")) and entries[0].find("{*}UUID") is None:
        claimed = total  # no other file has a share
    shortfall(path, max(1, len(planes)), claimed)
    place = dict(
        zip(sizes, np.unravel_index(np.array([*planes.values()], int), shape), strict=True)
    )
    rows = picture_rows(path, len(planes))
    rows["page"], rows["channel"], rows["slice"] = list(planes), place["C"], place["Z"]
    return rows[np.argsort(place["T"], kind="stable")], claimed
