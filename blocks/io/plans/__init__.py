"""Channel lists in files."""
