"""The model of a background, its units and its file."""
