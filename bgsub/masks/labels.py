"""What a segmenter says of each pixel, in a (h, w) uint8 label map."""

# SHADOW is any change of light: shade, a glow, a beam or a reflection.
# SOLID is object too, and so deep inside that none of its full-size pixels is decided anew.
BACKGROUND, SHADOW, OBJECT, SOLID = range(4)
