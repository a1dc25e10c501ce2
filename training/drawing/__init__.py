"""Draws objects, what they cast, and all that changes without being an object."""
