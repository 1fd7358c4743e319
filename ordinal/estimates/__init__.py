"""What the outputs say, and the comparisons on which the answer rests."""
