"""Streams of EEG."""

from bcictl import Source, hookimpl


@hookimpl
def bcictl_sources() -> dict[str, type[Source]]:
    from bcictl_plugins.acquisition.sources.replay import ReplaySource
    from bcictl_plugins.acquisition.sources.sim.source import SimSource

    return {"replay": ReplaySource, "sim": SimSource}
