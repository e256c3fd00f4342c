"""Neural networks on PyTorch Lightning, trained across items."""
