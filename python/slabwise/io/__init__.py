"""Reading files. Internal."""
