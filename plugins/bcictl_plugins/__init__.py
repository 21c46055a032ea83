"""The plugins that come with bcictl. They use only its public API."""
