"""Writing and reading a bundle, which is the folder that `shellmap build` makes."""
