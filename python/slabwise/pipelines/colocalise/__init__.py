"""Whether two traits share causal variants, from their fits or folders."""
