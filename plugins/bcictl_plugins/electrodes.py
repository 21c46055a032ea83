"""Where electrodes lie on the head."""

from collections.abc import Sequence

import numpy as np

from bcictl import Array, channel_key


def electrode_distances(channels: Sequence[str]) -> Array:
    """Between each pair, in head radii; NaN for a name that the 10-05 system lacks."""
    import mne

    montage = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    known = {channel_key(name): place / np.linalg.norm(place) for name, place in montage.items()}
    places = np.array([known.get(channel_key(name), np.full(3, np.nan)) for name in channels])
    return np.asarray(np.linalg.norm(places[:, np.newaxis] - places, axis=-1))
