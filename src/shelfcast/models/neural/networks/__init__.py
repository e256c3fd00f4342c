"""Plain PyTorch networks. Each has a `loss` that takes a batch, as a dictionary of tensors."""
