"""Many traits by many regions of genotypes."""
