"""Makes the weights of Auto: a simulator, the network in torch, and its training."""
