"""Writing videos: encoders, containers, sound, and segments that are joined later."""
