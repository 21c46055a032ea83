"""Find plugins by entry point, and keep a broken one from taking the others down."""

import functools
import logging
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import pluggy

from bcictl import hookspecs
from bcictl.errors import InputError, did_you_mean

log = logging.getLogger(__name__)

# What a hook provides: the hook's name, and the kind of plugin that this is.
ROLES = {
    "source": ("bcictl_sources", "acquisition"),
    "reader": ("bcictl_readers", "acquisition"),
    "preprocessing": ("bcictl_preprocessing", "preprocessing"),
    "feature": ("bcictl_features", "feature"),
    "classifier": ("bcictl_classifiers", "classifier"),
    "hand": ("bcictl_hands", "hand"),
    "recipe": ("bcictl_recipes", "recipe"),
}


@dataclass(frozen=True)
class Plugin:
    """One named thing that a package provides."""

    name: str
    role: str
    provider: Any
    package: str
    version: str

    @property
    def kind(self) -> str:
        return ROLES[self.role][1]


class Registry:
    """The installed plugins. A role's hooks are called when it is first asked for."""

    def __init__(self) -> None:
        self.skipped: dict[str, str] = {}
        self._manager = pluggy.PluginManager("bcictl")
        self._manager.add_hookspecs(hookspecs)
        self._origins: dict[str, tuple[str, str]] = {}
        self._by_role: dict[str, list[Plugin]] = {}
        for entry in metadata.entry_points(group="bcictl"):
            origin = (entry.dist.name, entry.dist.version) if entry.dist else ("unknown", "")
            label = f"{entry.name} ({origin[0]})"
            self._origins[label] = origin
            try:
                self._manager.register(entry.load(), name=label)
            except (Exception, SystemExit) as error:
                # A hook with a wrong signature leaves the module half registered.
                self._manager.set_blocked(label)
                self._skip(label, error)

    def all(self, role: str) -> list[Plugin]:
        if role not in self._by_role:
            self._by_role[role] = self._collect(role)
        return self._by_role[role]

    def find(self, name: str, *roles: str, what: str = "") -> Plugin:
        """The one plugin of these roles that has this name."""
        what = what or roles[0]
        plugins = [plugin for role in roles for plugin in self.all(role)]
        matches = [plugin for plugin in plugins if plugin.name.casefold() == name.casefold()]
        if not matches:
            hint = did_you_mean(name, (plugin.name for plugin in plugins))
            raise InputError(f"There is no {what} named '{name}'. {hint}")
        if len(matches) > 1:
            packages = " and ".join(plugin.package for plugin in matches)
            raise InputError(f"{packages} each provide a {what} '{name}'. Uninstall one of them.")
        return matches[0]

    def _collect(self, role: str) -> list[Plugin]:
        plugins = []
        # One implementation at a time: pluggy's own call ends at the first that raises.
        for implementation in getattr(self._manager.hook, ROLES[role][0]).get_hookimpls():
            label = implementation.plugin_name
            try:
                provided = dict(implementation.function())
                if role != "recipe" and not all(map(callable, provided.values())):
                    raise TypeError(f"{ROLES[role][0]} must map names to classes")
            except (Exception, SystemExit) as error:
                self._skip(label, error)
                continue
            origin = self._origins[label]
            plugins += [Plugin(name, role, item, *origin) for name, item in provided.items()]
        return plugins

    def _skip(self, label: str, error: BaseException) -> None:
        self.skipped[label] = f"{type(error).__name__}: {error}"
        log.warning(
            "Skipped the plugin %s: %s. Repair or uninstall it.", label, self.skipped[label]
        )


@functools.cache
def installed() -> Registry:
    """The plugins of this environment, looked up once."""
    return Registry()
