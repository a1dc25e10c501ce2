"""Learning a background from key frames, and applying it to a stream."""
