"""Tables of any form, and their preparation for a fit."""
