"""Where replications can run, other than in the calling thread."""
