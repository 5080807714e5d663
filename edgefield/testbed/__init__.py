"""The live testbed: the processes of a run, and the conducting of it."""
