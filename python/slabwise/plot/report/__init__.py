"""report.html: one page about a folder of results, which needs nothing but a browser."""
