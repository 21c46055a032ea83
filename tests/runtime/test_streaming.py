"""The decoder is causal, and does not care how its input was cut."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bcictl
from simulated import calibration, decode, probabilities, trained

recipes = st.sampled_from(["default", "csp-lda"])


@functools.cache
def later():
    return calibration(trials=1, seed=5)


@given(recipe=recipes, cuts=st.lists(st.integers(0, 5000), max_size=60))
def test_chunking_changes_nothing(recipe, cuts):
    decoder = bcictl.Decoder(trained(recipe), later().channels)
    chunks = np.split(later().data, sorted(cuts), axis=1)
    steps = [step for chunk in chunks for step in decoder.step(chunk)]
    assert steps == decode(trained(recipe), later())
    assert any(step.command for step in steps)


@given(recipe=recipes, first=st.integers(0, 4000), seed=st.integers(0, 100))
def test_later_samples_change_nothing(recipe, first, seed):
    model, changed = trained(recipe), later().data.copy()
    changed[:, first:] += np.random.default_rng(seed).normal(0, 20, changed[:, first:].shape)
    before, after = decode(model, later()), bcictl.Decoder(model, later().channels).step(changed)
    unchanged = first // model.hop
    assert before[:unchanged] == after[:unchanged]
    assert before[unchanged + 1 :] != after[unchanged + 1 :]


def test_channels_may_come_in_any_order_and_spelling():
    names = [f"EEG {name.upper()}." for name in reversed(later().channels)]
    assert bcictl.Decoder(trained(), names).step(later().data[::-1]) == decode(trained(), later())


def test_electrode_offsets_change_nothing():
    offsets = np.linspace(-60_000, 60_000, len(later().channels))[:, np.newaxis]
    steps = bcictl.Decoder(trained(), later().channels).step(later().data + offsets)
    expected = decode(trained(), later())
    np.testing.assert_allclose(probabilities(steps), probabilities(expected), atol=0.01)
    assert [step.command for step in steps] == [step.command for step in expected]


def test_missing_values_block_commands_and_leave_no_trace():
    data = later().data.copy()
    first = next(step for step in decode(trained(), later()) if step.command)
    data[:, round(first.time_s * 250) - 100] = np.nan
    steps = bcictl.Decoder(trained(), later().channels).step(data)
    assert all(
        step.blocked for step in steps if first.time_s - 0.3 <= step.time_s <= first.time_s + 1
    )
    assert np.isfinite(probabilities(steps)[-100:]).all()
    assert any(step.command for step in steps[-100:])


def test_samples_of_the_wrong_shape_are_refused():
    with pytest.raises(bcictl.InputError, match="channels × samples"):
        bcictl.Decoder(trained()).step(np.zeros((100, len(trained().channels))))
