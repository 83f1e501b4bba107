"""The checks. Each returns findings, and the gate passes only if all of them pass."""
