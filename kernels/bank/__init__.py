"""Polyphase analysis and synthesis banks."""
