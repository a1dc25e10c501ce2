"""The three stages of training. The first sees no footage, so every fold may start from it."""

from collections.abc import Sequence

from torch import Tensor

from training.crops import Crops
from training.descent import new_network, train
from training.footage import Scene
from training.generator import LIKE_LIGHT, LIKE_OBJECTS, Mix
from training.unet import export, imported

STEPS = 12_000, 11_000, 1000  # of each stage
_MIXED_RATE, _POLISH_RATE = 0.7, 0.1  # of the first stage's


def pretrain(seed: int, steps: int) -> tuple[dict[str, Tensor], bytes]:
    """On drawn scenes alone. Gives the state to go on from, and its weights file."""
    net = new_network(seed)
    train(net, steps, (seed, 1), None)
    return net.state_dict(), export(net)


def trained_on(
    state: dict[str, Tensor], scenes: Sequence[Scene], seed: int, mixed: int, polish: int
) -> bytes:
    """The weights file after the two later stages, of so many steps.

    The last takes small steps on the network as it is shipped, with more lookalikes of both sorts.
    """
    net, crops = new_network(seed), Crops(scenes)
    net.load_state_dict(state)
    train(net, mixed, (seed, 2), Mix(crops), _MIXED_RATE)
    net, mix = imported(export(net)), Mix(crops, 0.45, 0.55, LIKE_OBJECTS | LIKE_LIGHT)
    train(net, polish, (seed, 3), mix, _POLISH_RATE)
    return export(net)
