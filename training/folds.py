"""Divides scenes for cross-validation."""

from collections.abc import Sequence
from pathlib import Path

FOLDS = 3
_KINSHIP = 8  # scenes whose names begin with so many of the same letters may show one place


def folds_of(scenes: Sequence[Path]) -> dict[Path, int]:
    """Each set's scenes are dealt out in the order of their names, and kin stay together."""
    families = {scene: (scene.parent.name, scene.name.lower()[:_KINSHIP]) for scene in scenes}
    ordered = sorted(set(families.values()))
    return {scene: ordered.index(family) % FOLDS for scene, family in families.items()}
