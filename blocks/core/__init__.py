"""The stream model, and the lifecycle that every block shares."""
