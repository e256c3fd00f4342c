"""The checks on each batch, and the schemas of the tables that pass between stages."""
