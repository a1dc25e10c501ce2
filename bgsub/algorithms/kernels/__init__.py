"""The compiled passes over the matrix. `runs.py` explains the layout that they share."""
