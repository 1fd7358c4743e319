"""Error rates, speed and memory, each beside a peer. Run ``python -m benchmarks --help``."""
