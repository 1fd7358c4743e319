"""Where replications run: runners, pools, shipping and progress."""
