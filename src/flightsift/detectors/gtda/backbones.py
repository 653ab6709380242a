"""The image networks. The last feature map of each is 32 times smaller than the picture, each way."""

from collections import OrderedDict

from torch import Tensor, nn

PUBLISHED_FILTERS = 64  # in the first layer; the last has eight times as many
_RESNET_BLOCKS = {"resnet18": (2, 2, 2, 2), "resnet34": (3, 4, 6, 3)}
_VGG16_STAGES = ((1, 2), (2, 2), (4, 3), (8, 3), (8, 3))  # relative width, and number of layers


class _Block(nn.Module):
    """The residual block of He et al. (2016), figure 2, with the names that published ResNet weights use."""

    def __init__(self, given: int, width: int) -> None:
        super().__init__()
        stride = width // given
        self.conv1, self.bn1 = nn.Conv2d(given, width, 3, stride, 1, bias=False), nn.BatchNorm2d(width)
        self.conv2, self.bn2 = nn.Conv2d(width, width, 3, 1, 1, bias=False), nn.BatchNorm2d(width)
        shrink = [nn.Conv2d(given, width, 1, stride, bias=False), nn.BatchNorm2d(width)] if stride > 1 else []
        self.downsample = nn.Sequential(*shrink)

    def forward(self, x: Tensor) -> Tensor:
        change: Tensor = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu_()))
        return change.add_(self.downsample(x)).relu_()


def _resnet(blocks: tuple[int, ...], planes: int, filters: int) -> nn.Sequential:
    parts: OrderedDict[str, nn.Module] = OrderedDict(
        conv1=nn.Conv2d(planes, filters, 7, 2, 3, bias=False),
        bn1=nn.BatchNorm2d(filters),
        act1=nn.ReLU(inplace=True),
        maxpool=nn.MaxPool2d(3, 2, 1),
    )
    for stage, count in enumerate(blocks):
        width = filters * 2**stage
        rest = (_Block(width, width) for _ in range(count - 1))
        parts[f"layer{stage + 1}"] = nn.Sequential(_Block(max(filters, width // 2), width), *rest)
    return nn.Sequential(parts)


def _vgg16(planes: int, filters: int) -> nn.Sequential:
    """Return VGG-16 (Simonyan and Zisserman, 2015, configuration D) with batch normalisation."""
    stages = []
    for factor, count in _VGG16_STAGES:
        width = factor * filters
        layers: list[nn.Module] = []
        for _ in range(count):
            layers += [nn.Conv2d(planes, width, 3, 1, 1, bias=False), nn.BatchNorm2d(width), nn.ReLU(True)]
            planes = width
        stages.append(nn.Sequential(*layers, nn.MaxPool2d(2)))
    return nn.Sequential(*stages)


def body_and_head(
    name: str, planes: int = 1, filters: int = PUBLISHED_FILTERS
) -> tuple[nn.Sequential, nn.Sequential]:
    """Return a backbone's body, and the head that turns the mean of its last map into two logits."""
    features, dense = 8 * filters, 64 * filters
    if name != "vgg16":
        return _resnet(_RESNET_BLOCKS[name], planes, filters), nn.Sequential(nn.Linear(features, 2))
    hidden = (nn.Sequential(nn.Linear(given, dense), nn.ReLU(), nn.Dropout()) for given in (features, dense))
    return _vgg16(planes, filters), nn.Sequential(*hidden, nn.Linear(dense, 2))
