"""Pictures of results. Only this folder imports matplotlib."""
