"""The covariance of each window."""

from dataclasses import dataclass

from bcictl import Array, Graph, Tensor, WindowStage
from bcictl_plugins.features import spd
from bcictl_plugins.features.checks import require_signal


@dataclass
class Covariance(WindowStage):
    """The covariance of the channels in each band."""

    def transform(self, X: Array) -> Array:
        require_signal(X)
        return spd.covariances(X)

    def export(self, graph: Graph, x: Tensor) -> Tensor:
        return x @ x.swap_last_axes() * (1 / x.shape[-1])
