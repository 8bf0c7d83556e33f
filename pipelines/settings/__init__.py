"""What fleet.toml may say."""
