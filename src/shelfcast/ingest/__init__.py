"""From sales files as people have them to a Panel."""
