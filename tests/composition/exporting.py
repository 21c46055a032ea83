"""Run one fitted stage as ONNX."""

import numpy as np
import onnxruntime

from bcictl import Graph, Layout


def layout(*classes):
    return Layout(("C3", "C4"), 160.0, 16, classes)


def blobs(sizes, seed=0, features=5, apart=1.5):
    """Gaussian classes, in values that the graph's float32 input holds exactly."""
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(seed).normal(size=(len(y), features)) + apart * np.eye(features)[y]
    return X.astype(np.float32).astype(float), y


def exported(stage, X):
    graph = Graph(1, X.shape[1])
    model = graph.build(stage.export(graph, graph.input.cast(float).reshape(-1)))
    session = onnxruntime.InferenceSession(model.SerializeToString())
    return np.array([session.run(None, {"eeg": row[None].astype(np.float32)})[0] for row in X])
