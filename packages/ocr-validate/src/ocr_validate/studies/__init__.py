"""Parameter sweeps: a TOML file → resumable runs → a tidy table → plots."""
