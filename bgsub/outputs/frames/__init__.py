"""Outputs that are pictures: videos and stills."""
