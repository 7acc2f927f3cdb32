"""Files of genotypes."""
