"""The paper's experiments, simulated, predicted and drawn."""
