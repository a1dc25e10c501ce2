"""The result's folder and its run.json. A result is whole or absent."""
