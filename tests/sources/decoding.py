"""A textbook decoder that shares no code with bcictl: CSP, log-power and LDA on 1.5 s windows."""

import numpy as np
from scipy import linalg, signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from sources.sitting import record

WINDOW_S, HOP_S = 1.5, 0.1
# Steps in a row that must give one movement this probability, and steps of pause afterwards.
SURE, DWELL, PAUSE = 0.9, 4, 40


def windows(recording):
    """Each window's end, covariance, and class; no class where it holds a change."""
    rate = recording.rate_hz
    sections = signal.butter(4, (8, 30), "bandpass", fs=rate, output="sos")
    data = signal.sosfilt(sections, recording.data)
    ends = np.arange(3, recording.duration_s, HOP_S)
    cuts = [data[:, round((end - WINDOW_S) * rate) : round(end * rate)] for end in ends]
    labels = np.full(len(ends), "rest", dtype=object)
    for event in recording.events:
        labels[(ends > event.onset_s) & (ends < event.end_s + 0.5 + WINDOW_S)] = ""
        labels[(ends > event.onset_s + 0.5 + WINDOW_S) & (ends <= event.end_s)] = event.label
    return ends, np.array([cut @ cut.T / cut.shape[1] for cut in cuts]), labels


def train(recording):
    _, covariances, labels = windows(recording)
    left, right = (covariances[labels == side].mean(axis=0) for side in ("left", "right"))
    filters = linalg.eigh(left, left + right)[1][:, [0, 1, -2, -1]]

    def features(covariances):
        return np.log(np.einsum("ck,wcd,dk->wk", filters, covariances, filters))

    known = labels != ""
    lda = LinearDiscriminantAnalysis().fit(features(covariances[known]), labels[known])
    return lambda covariances: lda.predict_proba(features(covariances))[:, [0, 2]]


def score(**options):
    """Train on 12 trials a class, then run a new sitting of 10 minutes.

    Gives the share of trials caught, and the number of false movements.
    """
    decoder = train(record(222, seed=1, **options))
    recording = record(600, seed=2, **options)
    ends, covariances, _ = windows(recording)
    sure = decoder(covariances) > SURE
    commands, step = [], DWELL
    while step < len(ends):
        for side in np.flatnonzero(sure[step - DWELL + 1 : step + 1].all(axis=0)):
            commands.append((ends[step], ("left", "right")[side]))
            step += PAUSE
        step += 1
    trials = [event for event in recording.events if event.end_s < recording.duration_s]
    hits, in_trials = 0, 0
    for event in recording.events:
        given = [label for at, label in commands if event.onset_s + 0.5 <= at <= event.end_s + 1]
        hits += event in trials and given[:1] == [event.label]
        in_trials += len(given)
    return hits / len(trials), len(commands) - in_trials
