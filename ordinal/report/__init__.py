"""A result in words: the verdict, its table, and the page for a manager."""
