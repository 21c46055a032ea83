"""Small synthetic windows, and a way to run one stage's export."""

import numpy as np
import onnxruntime

from bcictl import Graph, Layout


def layout(channels=4, rate_hz=160, samples=160, classes=("left", "right"), hop=16):
    names = tuple(f"E{index}" for index in range(channels))
    return Layout(names, rate_hz, hop, classes, (), samples // hop)


def mixed_sources(classes=2, channels=4, bands=1, trials=12, samples=160, seed=0):
    """Source k is weaker in class k. Gives windows, labels and the mixing matrix."""
    random = np.random.default_rng(seed)
    y = np.tile(np.arange(classes), trials)
    sources = random.standard_normal((len(y), bands, channels, samples))
    sources[np.arange(len(y)), :, y] *= (0.3 + 0.1 * y)[:, None, None]
    mixing = random.standard_normal((channels, channels)) + 2 * np.eye(channels)
    return mixing @ sources, y, mixing


def cosines(a, b):
    """Between each row of `a` and each of `b`, whatever their sign."""
    a, b = (m / np.linalg.norm(m, axis=1, keepdims=True) for m in (a, b))
    return np.abs(a @ b.T)


def assert_exports(stage, X):
    """Step by step, the graph gives what `transform` gives."""
    X = X.astype(np.float32)
    graph = Graph(1, X[0].size)
    output = stage.export(graph, graph.input.cast(np.float64).reshape(*X.shape[1:]))
    session = onnxruntime.InferenceSession(graph.build(output).SerializeToString())
    states = {state.name: np.zeros(state.shape) for state in session.get_inputs()[1:]}
    for example, expected in zip(X, stage.transform(X.astype(np.float64)), strict=True):
        found, *following = session.run(None, {"eeg": example.reshape(1, -1), **states})
        states = dict(zip(states, following, strict=True))
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)
