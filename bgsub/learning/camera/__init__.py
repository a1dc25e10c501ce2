"""Whether the camera moves, and the mosaics that are learned if it does."""
