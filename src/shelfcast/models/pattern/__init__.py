"""The model for items whose own history shows a pattern beyond doubt."""
