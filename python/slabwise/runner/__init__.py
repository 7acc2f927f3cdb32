"""Many tasks: the folder, its manifest and journal, and where the tasks run."""
