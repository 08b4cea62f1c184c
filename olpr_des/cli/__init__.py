"""The olpr command."""
