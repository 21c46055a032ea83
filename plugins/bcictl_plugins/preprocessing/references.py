"""Choose and re-reference channels."""

from dataclasses import dataclass, replace

import numpy as np

from bcictl import InputError, Layout, SpatialStage, find_channels
from bcictl_plugins.electrodes import electrode_distances


@dataclass
class Pick(SpatialStage):
    """Keep the named channels."""

    channels: list[str]

    def prepare(self, layout: Layout) -> Layout:
        if not self.channels:
            raise InputError("'channels' is empty. Name at least one.")
        rows = find_channels(self.channels, layout.channels, "its input")
        self.matrix_ = np.eye(len(layout.channels))[rows]
        return replace(layout, channels=tuple(layout.channels[row] for row in rows))


@dataclass
class CommonAverage(SpatialStage):
    """Subtract the mean of all channels from each."""

    def prepare(self, layout: Layout) -> Layout:
        count = len(layout.channels)
        if count < 2:
            raise InputError("one channel less its own mean is nothing. Use two or more.")
        self.matrix_ = np.eye(count) - 1 / count
        return layout


@dataclass
class Laplacian(SpatialStage):
    """Subtract from each channel its nearest neighbours, weighted by closeness."""

    neighbours: int = 4

    def prepare(self, layout: Layout) -> Layout:
        count = len(layout.channels)
        if self.neighbours < 1 or count < 2:
            raise InputError("it needs two or more channels, and 'neighbours' of 1 or more.")
        distances = electrode_distances(layout.channels)
        if unknown := [name for i, name in enumerate(layout.channels) if np.isnan(distances[i, i])]:
            raise InputError(
                f"the place of {', '.join(unknown[:5])} on the head is not known. Use 10-20 names, "
                "leave those channels out, or use common-average."
            )
        self.matrix_ = np.eye(count)
        for row, to_others in enumerate(distances):
            nearest = np.argsort(to_others)[1 : self.neighbours + 1]
            closeness = 1 / to_others[nearest]
            self.matrix_[row, nearest] = -closeness / closeness.sum()
        return layout
