"""Sampled frames in, a model out."""
