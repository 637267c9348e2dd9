"""A module for each command that moves samples or talks to a running one."""
