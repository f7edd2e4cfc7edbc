"""The commands. They import what they need when called, so that `--help` is instant."""
