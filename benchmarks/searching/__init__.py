"""The problems and the peers of the search's benchmark."""
