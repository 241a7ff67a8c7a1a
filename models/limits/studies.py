"""Translations, drawings and comparisons."""
