"""The two stages of training. The first sees no footage, so every fold may start from it."""

from collections.abc import Sequence

from torch import Tensor

from training.crops import Crops
from training.descent import new_network, train
from training.footage import Scene
from training.unet import export

DRAWN_STEPS, MIXED_STEPS = 12_000, 11_000
_MIXED_RATE = 0.7  # of the first stage's


def pretrain(seed: int, steps: int = DRAWN_STEPS) -> tuple[dict[str, Tensor], bytes]:
    """On drawn scenes alone. Gives the state to go on from, and its weights file."""
    net = new_network(seed)
    train(net, steps, (seed, 1), None)
    return net.state_dict(), export(net)


def fine_tune(
    state: dict[str, Tensor], scenes: Sequence[Scene], seed: int, steps: int = MIXED_STEPS
) -> bytes:
    """On real and drawn scenes together. Gives the weights file."""
    net = new_network(seed)
    net.load_state_dict(state)
    train(net, steps, (seed, 2), Crops(scenes), _MIXED_RATE)
    return export(net)
