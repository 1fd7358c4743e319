"""From the state of a run to a `Result`, its words and its files."""
