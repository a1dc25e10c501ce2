"""Train the network on the generator's samples, on one core, so that a seed decides the result."""

import sys
import time

import torch
from torch import Tensor
from torch.nn import functional

from bgsub.runtime.computing import computing
from bgsub.runtime.progress import Progress
from training.generator import Mix, batches
from training.unet import UNet

# Samples and their side. Every fourth batch is large, to teach what lies far from any outline.
_SMALL, _LARGE = (15, 96), (6, 160)
_MUON_RATE, _ADAM_RATE, _MOMENTUM, _DECAY = 0.02, 4e-3, 0.9, 0.03
_WARM_UP = 40  # steps
_SHADOW_WEIGHT, _DICE_WEIGHT = 0.25, 0.5
_DICE_SMOOTHING = 10  # pixels
_REPORT = 250  # steps


def new_network(seed: int) -> UNet:
    torch.manual_seed(seed)
    return UNet().to(memory_format=torch.channels_last)


def train(net: UNet, steps: int, seed: tuple[int, ...], mix: Mix | None, rate: float = 1) -> None:
    """Jordan's Muon for the hidden convolutions, and Adam for the rest. `rate` scales both.

    Muon's steps have one size whatever a kernel's scale, so it needs batch normalisation.
    """
    torch.set_num_threads(1)
    kernels = [each for each in net.parameters() if each.ndim == 4 and each is not net.head.weight]
    if not any(isinstance(each, torch.nn.BatchNorm2d) for each in net.modules()):
        kernels = []
    others = [each for each in net.parameters() if not any(each is kernel for kernel in kernels)]
    adam = torch.optim.Adam(others)
    momenta = [torch.zeros(len(kernel), kernel[0].numel()) for kernel in kernels]
    small, large = (batches((*seed, size[1]), *size, mix) for size in (_SMALL, _LARGE))
    began, total = time.perf_counter(), 0.0
    net.train()
    with computing(1, Progress()):
        for step in range(steps):
            batch = next(large if step % 4 == 3 else small)
            features, active, targets, weights = map(torch.from_numpy, batch)
            log_odds = net(features.contiguous(memory_format=torch.channels_last), active)
            loss = _loss(log_odds, targets, weights)
            net.zero_grad()
            loss.backward()

            pace = rate * min(1, (step + 1) / _WARM_UP, 1.5 * (1 - step / steps) + 0.01)
            adam.param_groups[0]["lr"] = _ADAM_RATE * pace
            adam.step()
            _muon_step(kernels, momenta, _MUON_RATE * pace)
            total += loss.item()
            if (step + 1) % _REPORT == 0:
                seconds = time.perf_counter() - began
                print(
                    f"step {step + 1}: loss {total / _REPORT:.4f}, {seconds:.0f} s", file=sys.stderr
                )
                total = 0.0


def _loss(log_odds: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Cross-entropy, and each sample's Dice loss, by which a speck counts as much as a bus."""
    entropies = functional.binary_cross_entropy_with_logits(
        log_odds, targets, weights, reduction="none"
    )
    found, wanted = log_odds[:, 0].sigmoid() * weights[:, 0], targets[:, 0] * weights[:, 0]
    shared, both = (found * wanted).sum((1, 2)), (found + wanted).sum((1, 2))
    dice = 1 - (2 * shared + _DICE_SMOOTHING) / (both + _DICE_SMOOTHING)
    return (
        entropies[:, 0].mean()
        + _SHADOW_WEIGHT * entropies[:, 1].mean()
        + _DICE_WEIGHT * dice.mean()
    )


@torch.no_grad()
def _muon_step(kernels: list[torch.nn.Parameter], momenta: list[Tensor], rate: float) -> None:
    """PyTorch's own Muon takes no convolutions."""
    for kernel, momentum in zip(kernels, momenta, strict=True):
        gradient = kernel.grad.reshape(len(kernel), -1)
        momentum.mul_(_MOMENTUM).add_(gradient)
        direction = _orthogonalised(gradient + _MOMENTUM * momentum)
        kernel.mul_(1 - rate * _DECAY).sub_(direction.reshape(kernel.shape), alpha=rate)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """By a quintic Newton–Schulz iteration."""
    x = matrix / (matrix.norm() + 1e-7)
    for _ in range(4):
        gram = x @ x.T
        x = 3.4445 * x + (-4.775 * gram + 2.0315 * gram @ gram) @ x
    return x
