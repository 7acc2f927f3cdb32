"""Tables of millions of rows, of which a few columns and often a few rows are wanted."""
