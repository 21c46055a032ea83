"""The `bcictl` command: one thin module a command, with heavy imports inside it."""
