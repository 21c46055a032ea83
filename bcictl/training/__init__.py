"""Fit a recipe, judge it on held-out data, and compile it to one ONNX file."""
