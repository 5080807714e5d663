"""The Compose stack: writing its file, and preparing what its containers share."""
