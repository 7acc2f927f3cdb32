"""Which tasks there are, and what one task does."""
