"""Parameter sweeps: from a TOML file, by a run that can be resumed, to tables of results."""
