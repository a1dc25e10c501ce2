"""A stream of frames and models in; backgrounds and masks out."""
