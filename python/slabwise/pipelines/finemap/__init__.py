"""Fine-mapping from association results and LD."""
