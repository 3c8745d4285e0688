"""Rendering the book."""
