"""The network in PyTorch, and its export to the file that the product reads."""

import io
import warnings
from itertools import pairwise

import onnx
import torch
from torch import Tensor, nn
from torch.nn import functional

from bgsub.masks.cells import CELL
from bgsub.masks.features import FEATURES, PROMINENCE
from bgsub.masks.network import sealed

_WIDTHS = (16, 16, 32, 48)  # channels at 1/2, 1/4, 1/8 and 1/16 of the size
_DEPTHS = (1, 2, 3)  # residual blocks at the last three
_FIRST_WIDTH, _LAST_WIDTH = 24, 8  # at 1/2 too


def _block(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Module:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _doubled(pictures: Tensor) -> Tensor:
    return functional.interpolate(pictures, scale_factor=2.0)


class UNet(nn.Module):
    """Ronneberger, Fischer and Brox's, with sums for skips and a sub-pixel convolution at the end.

    Whatever a 3 × 3 convolution reads is first zeroed outside the active cells, as in Graham and
    van der Maaten's submanifold networks. `bgsub.masks.cells` relies on that.
    """

    def __init__(self) -> None:
        super().__init__()
        a, b, c, d = _WIDTHS
        self.stem = nn.Sequential(
            _block(len(FEATURES), _FIRST_WIDTH, 2, 2), _block(_FIRST_WIDTH, a, 1)
        )
        self.bridge = _block(a, _LAST_WIDTH, 1)
        self.down = nn.ModuleList(_block(*pair, 3, 2) for pair in pairwise(_WIDTHS))
        self.residual = nn.ModuleList(
            nn.ModuleList(_block(width, width) for _ in range(depth))
            for width, depth in zip(_WIDTHS[1:], _DEPTHS, strict=True)
        )
        self.narrow = nn.ModuleList(
            nn.Conv2d(*pair, 1) for pair in pairwise((d, c, b, _LAST_WIDTH))
        )
        self.up = nn.ModuleList(_block(width, width) for width in (c, b, _LAST_WIDTH))
        self.head = nn.Conv2d(_LAST_WIDTH + a, 3 * 4, 1)

    def forward(self, features: Tensor, active: Tensor) -> Tensor:
        """(n, 2, h, w) log odds, as `Network.log_odds` gives them."""
        gates = [active]
        for _ in self.down:
            gates.insert(0, _doubled(gates[0]))
        x = fine = self.stem(features) * gates[0]
        skips = [self.bridge(x)]
        for down, blocks, gate in zip(self.down, self.residual, gates[1:], strict=True):
            x = down(x) * gate
            for block in blocks:
                x = x + block(x) * gate
            skips.append(x)
        for narrow, block, skip, gate in zip(
            self.narrow, self.up, skips[-2::-1], gates[-2::-1], strict=True
        ):
            x = block((skip + _doubled(narrow(x))) * gate)
        objects, slope, either = functional.pixel_shuffle(
            self.head(torch.cat([x, fine], 1)), 2
        ).split(1, 1)
        # The half-size layers say how far an outline is to follow the residual's own.
        return torch.cat([objects + slope * features[:, PROMINENCE : PROMINENCE + 1], either], 1)


def _blank_inputs() -> tuple[Tensor, Tensor]:
    return torch.zeros(1, len(FEATURES), 2 * CELL, 2 * CELL), torch.ones(1, 1, 2, 2)


def imported(weights: bytes) -> UNet:
    """The network of a weights file, in which batch normalisation is folded into the kernels."""
    net, order = UNet(), []
    for block in net.modules():
        if isinstance(block, nn.Sequential) and isinstance(block[1], nn.BatchNorm2d):
            block[1] = nn.Identity()
    layers = [each for each in net.modules() if isinstance(each, nn.Conv2d)]
    hooks = [each.register_forward_hook(lambda layer, *_: order.append(layer)) for each in layers]
    net(*_blank_inputs())  # the file lists its convolutions in the order in which they run
    for hook in hooks:
        hook.remove()
    graph = onnx.load_from_string(weights).graph
    arrays = {each.name: onnx.numpy_helper.to_array(each) for each in graph.initializer}
    nodes = [node for node in graph.node if node.op_type == "Conv"]
    for layer, node in zip(order, nodes, strict=True):
        layer.weight, layer.bias = (nn.Parameter(torch.tensor(arrays[x])) for x in node.input[1:])
    return net.to(memory_format=torch.channels_last)


def export(net: UNet) -> bytes:
    """The content of a weights file, for pictures of any number of cells."""
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        torch.onnx.export(
            net.eval(),
            _blank_inputs(),
            file,
            input_names=["features", "active"],
            output_names=["log_odds"],
            dynamic_axes={
                "features": {2: "height", 3: "width"},
                "active": {2: "rows", 3: "columns"},
            },
            opset_version=17,
            dynamo=False,
        )
    return sealed(file.getvalue())
