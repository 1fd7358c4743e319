"""Running replications: streams, samplers and workers."""
