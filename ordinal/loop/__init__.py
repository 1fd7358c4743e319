"""The adaptive loop: a deterministic state machine with no I/O."""
