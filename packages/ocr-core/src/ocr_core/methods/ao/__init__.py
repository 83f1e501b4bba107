"""The paper's Algorithm 1, with the repairs that docs/paper.md lists."""
