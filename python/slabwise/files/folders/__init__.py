"""Folders of results: a manifest and some tables, as the runner writes them."""
