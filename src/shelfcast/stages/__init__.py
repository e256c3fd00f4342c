"""The stage functions: files in, files out."""
