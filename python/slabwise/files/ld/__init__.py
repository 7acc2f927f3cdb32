"""LD matrices and reference panels."""
