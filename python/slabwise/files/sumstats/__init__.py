"""Files of association results."""
