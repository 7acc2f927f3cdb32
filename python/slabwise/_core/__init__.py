"""The compiled core, and the errors and types that every layer uses."""
