"""What a plugin of each kind must do. `bcictl` exports all of it."""
