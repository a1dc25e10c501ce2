"""Robust PCA solvers: arrays in, a result out. Importing this package loads nothing heavy."""

# A solver is a module with an `iterate` function, as `loop.Iterates` describes.
SOLVERS: dict[str, str] = {
    "manifold": "bgsub.algorithms.manifold",
    "factorized": "bgsub.algorithms.factorized",
    "amanpgc": "bgsub.algorithms.amanpgc",
    "manpgc": "bgsub.algorithms.manpgc",
}
