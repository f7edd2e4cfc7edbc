"""The dataset cards that ship with tebench: one TOML file each."""
