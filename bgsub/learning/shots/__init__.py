"""Dividing a recording into windows and shots, each with a model of its own."""
