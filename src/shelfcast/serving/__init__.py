"""A fitted recipe: predict, save and load."""
