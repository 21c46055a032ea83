import numpy as np
import pytest

import bcictl
from readers import writers

CHANNELS = writers.traces(["C3", "Cz", "C4"], 1000)
LAST_MARKER = ["Stimulus,S  1,1000,1,0"]

# The file to cut, and how to write it. It opens its recording too.
WRITERS = {
    "a.edf": lambda path: writers.write_edf(path, CHANNELS, 4),
    "a.bdf": lambda path: writers.write_edf(path, CHANNELS, 4, bdf=True),
    "a.gdf": lambda path: writers.write_gdf(path, CHANNELS, 4, [(1, 5, 0)] * 30),
    "a.fif": lambda path: writers.write_fif(path, CHANNELS),
    "a.fif.gz": lambda path: writers.write_fif(path, CHANNELS),
    "a.eeg": lambda path: writers.write_brainvision(
        path.with_suffix(".vhdr"), CHANNELS, LAST_MARKER
    ),
    "a.set": lambda path: writers.write_eeglab(path, CHANNELS),
    "a.fdt": lambda path: writers.write_eeglab(path.with_suffix(".set"), CHANNELS, side_file=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_anywhere_is_refused_as_truncated(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    assert bcictl.read(path).samples == 1000
    whole = path.read_bytes()
    anywhere = np.random.default_rng(0).integers(20, len(whole) * 0.8, 20)
    for size in (20, 300, len(whole) // 2, len(whole) - 61, len(whole) - 1500, *anywhere):
        path.write_bytes(whole[:size])
        with pytest.raises(bcictl.InputError, match=f"{name} is truncated"):
            bcictl.read(path)


def test_a_fif_file_cut_between_two_buffers_is_refused(tmp_path):
    path = writers.write_fif(tmp_path / "a.fif", CHANNELS)
    whole = path.read_bytes()
    buffer_tag = (300).to_bytes(4, "big") + (4).to_bytes(4, "big")
    path.write_bytes(whole[: whole.rindex(buffer_tag)])
    with pytest.raises(bcictl.InputError, match="is truncated"):
        bcictl.read(path)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.gdf", "a.fif", "a.set"])
def test_another_kind_of_file_under_the_suffix_is_refused(tmp_path, name):
    (tmp_path / name).write_text("<html>Not found</html>\n" * 50)
    with pytest.raises(bcictl.InputError, match="does not start like"):
        bcictl.read(tmp_path / name)
