"""Many traits by many regions: inputs, the mixed model, running tasks, and the output folder."""
