"""The uniform bank: channels on an even grid, one zone of it, and the ways back."""
