"""Writing and reading the folder that a build makes."""
